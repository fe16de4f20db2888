"""Each program's numbers for dates and durations, against the calendar."""

import datetime
import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from imperfect_surv import IntervalData, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATE, WAIT = datetime.datetime(2021, 1, 1), datetime.timedelta(days=2.5)
SPSS = (DATE - datetime.datetime(1582, 10, 14)).total_seconds()
DAYS = (DATE - datetime.datetime(1960, 1, 1)).days
FORMATS = {
    pyreadstat.write_sav: [
        ("DATE11 ADATE10 EDATE10 JDATE7 SDATE10 DATETIME20 YMDHMS19 MOYR8 QYR8 WKYR10", SPSS, DATE),
        ("TIME8 TIME11.2 DTIME11 MTIME8", 216_000, WAIT),
        ("WKDAY9 MONTH9 F8.2", 3, 3),
    ],
    pyreadstat.write_xport: [
        ("DATE9. YYMMDD10. MONYY7. YYQ6. YEAR4. E8601DA10. WORDDATE18. JULIAN7.", DAYS, DATE),
        ("DATETIME20. E8601DT19. E8601DN10. DTDATE9. DATEAMPM22. TOD8.", DAYS * 86_400, DATE),
        ("TIME8. TIME12.2 HHMM5. MMSS5. HOUR2. TOD8. E8601TM8.", 216_000, WAIT),
        ("BEST12. DAYS8. TIMEPT8.", 3, 3),
    ],
    pyreadstat.write_dta: [
        ("%td %-td %d %tdCCYY-NN-DD", DAYS, DATE),
        ("%tc %tcDDmonCCYY_HH:MM %tcHH:MM", DAYS * 86_400_000, DATE),
        ("%tC", DAYS * 86_400_000 + 27_000, DATE),
        ("%tcHH:MM:SS", 216_000_000, WAIT),
        ("%tw", 61 * 52 + 1, DATE + datetime.timedelta(7)),
        ("%tm", 61 * 12 + 1, DATE.replace(month=2)),
        ("%tq", 61 * 4 + 1, DATE.replace(month=4)),
        ("%th", 61 * 2 + 1, DATE.replace(month=7)),
        ("%ty", 2021, DATE),
        ("%tg %9.0g", 3, 3),
    ],
}


@pytest.mark.parametrize("write", FORMATS)
def test_every_format(write, tmp_path):
    cases = [(shown, *rest) for formats, *rest in FORMATS[write] for shown in formats.split()]
    cases = {f"c{k}": case for k, case in enumerate(cases)}
    table = pd.DataFrame({name: [stored, np.nan] for name, (_, stored, _) in cases.items()})
    write(table, str(tmp_path / "f"), variable_format={n: case[0] for n, case in cases.items()})
    frame = read_table(tmp_path / "f")
    assert [(cases[n][0], frame[n][1]) for n in frame] == [(c[0], c[2]) for c in cases.values()]
    assert frame.loc[2].isna().all()


@pytest.mark.parametrize(
    ("write", "shown", "stored"),
    [
        (pyreadstat.write_sav, "DATE11", [SPSS, 5.9e11]),
        (pyreadstat.write_xport, "DATE9.", [DAYS, 1e9]),
        (pyreadstat.write_dta, "%td", [DAYS, 1e30]),
        (pyreadstat.write_dta, "%tm", [61 * 12, -1e30]),
        (None, None, [DAYS - 3653, 10**7]),
    ],
)
def test_an_impossible_date_is_refused_only_where_it_is_used(write, shown, stored, tmp_path):
    path = str(tmp_path / "f")
    if write:
        write(pd.DataFrame({"seen": stored}, dtype=float), path, variable_format={"seen": shown})
    else:
        pq.write_table(pa.table({"seen": pa.array(stored, pa.date32())}), path)
    with pytest.warns(UserWarning, match="'seen' has an impossible date in row 2"):
        frame = read_table(path)
    options = {"left": "seen", "right": "seen", "start": "2020-12-30"}
    assert IntervalData.from_frame(frame[:1], **options).left.tolist() == [2]
    with pytest.raises(ValueError, match="row 2 has 'impossible date"):
        IntervalData.from_frame(frame, **options)


@pytest.mark.parametrize("has_extra", [True, False])
def test_a_sas_data_set_from_haven(has_extra, read, monkeypatch):
    if not has_extra:
        monkeypatch.setitem(sys.modules, "pyreadstat", None)
    raw = gzip.decompress((Path(__file__).with_name("files") / "haven.sas7bdat.gz").read_bytes())
    assert read(raw).loc[2].to_dict() == {
        "time": 3,
        "status": 1,
        "seen": pd.Timestamp("2021-03-02"),
        "wait": pd.Timedelta(hours=36),
    }
    with pytest.raises(ValueError, match="not a readable SAS file"):
        read(raw[:-100])
