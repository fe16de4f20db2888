"""A file as people really save it gives the clean file's numbers."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from imperfect_surv import IntervalData, MisclassifiedNPMLE, PanelData, TurnbullNPMLE
from imperfect_surv.cli import main

TIMES = [3, 10, 20, 30]
TABLES = {
    "intervals": pd.DataFrame(
        {"left": [0, 2.5, 8, 14, 20, 26], "right": [6, 12.5, np.nan, 22, np.nan, 31]}
    ),
    "panel": pd.DataFrame(
        {
            "subject": ["007", "007", "7", "7", "8", "8", "9"],
            "time": [2.5, 14, 8, 27, 8, 20, 27],
            "result": [0, 1, 0, 0, 1, 1, 1],
        }
    ),
}


def csv(frame, encoding="utf-8", before="", **options):
    return (before + frame.to_csv(**{"index": False, **options})).encode(encoding)


def excel(frame, **options):
    frame.to_excel(file := io.BytesIO(), **options)
    return file.getvalue()


def with_units(frame):
    units = {"left": "days", "right": "days", "time": "(days)", "result": "pos/neg"}
    return pd.concat([pd.DataFrame([units]).reindex(columns=frame.columns), frame])


def merged(frame):
    """With each run of equal cells merged, under a merged title."""
    book = openpyxl.load_workbook(io.BytesIO(excel(frame, index=False, startrow=1)))
    book.active["A1"] = "Cohort study"
    book.active.merge_cells("A1:D1")
    for letter, name in zip("ABC", frame, strict=False):
        for _, run in frame.groupby((frame[name] != frame[name].shift()).cumsum()):
            book.active.merge_cells(f"{letter}{run.index[0] + 3}:{letter}{run.index[-1] + 3}")
    book.save(file := io.BytesIO())
    return file.getvalue()


def results(positive, negative):
    def form(frame):
        return csv(frame.replace({"result": {1: positive, 0: negative}}))

    return form


def dated(frame, spelling=None, stagger=True):
    key = pd.factorize(frame.get("subject", frame.index))[0]
    start = pd.Timestamp("2021-03-01") + pd.to_timedelta(key * 40 * stagger, "D")
    times = [name for name in ("left", "right", "time") if name in frame]
    frame = frame.assign(
        enrolled=start, **{n: start + pd.to_timedelta(frame[n], "D") for n in times}
    )
    return excel(frame) if spelling is None else csv(frame, date_format=spelling + " %H:%M")


FORMS = {
    "clean": csv,
    "bom": lambda f: csv(f, "utf-8-sig"),
    "utf-16": lambda f: csv(f, "utf-16", sep="\t"),
    "utf-16 without a mark": lambda f: csv(f, "utf-16-be"),
    "cp1252": lambda f: csv(f.assign(site="Orléans"), "cp1252"),
    "cp1251": lambda f: csv(f.assign(site="Москва"), "cp1251"),
    "semicolons": lambda f: csv(f, sep=";"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "decimal commas and tabs": lambda f: csv(f, sep="\t", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "title": lambda f: csv(f, before="Cohort study\nExported 2021-03-01,,\n\n"),
    "title with commas": lambda f: csv(f, before="Cohort study, wave two, final\n"),
    "empty rows and columns": lambda f: (
        b",,\n" + b"".join(b"," + r + b",,\n\n" for r in csv(f).split())
    ),
    "index": lambda f: csv(f, index=True),
    "index without a header cell": lambda f: csv(f, index=True, index_label=False),
    "headers": lambda f: csv(f.rename(columns=lambda name: f" {name.upper()}  ")),
    **{f"open end {text}": lambda f, t=text: csv(f, na_rep=t) for text in ("NA", ".", "Inf")},
    **{
        pair: results(*pair.split("/"))
        for pair in ("Positive/NEGATIVE", "pos/Neg", "Yes/no", "TRUE/false", "+/-")
    },
    "excel": lambda f: excel(f, index=False),
    "excel, offset and indexed": lambda f: excel(f, startrow=3, startcol=2),
    "excel, merged": merged,
    "units": lambda f: csv(with_units(f)),
    "units in excel": lambda f: excel(with_units(f), index=False),
    "no empty cells at the end of a row": lambda f: csv(f).replace(b",\n", b"\n"),
    "notes": lambda f: csv(f.assign(note="seen; well; home\nnext; in May; by phone")),
    "dates in excel": dated,
    **{
        f"dates as {spelling}": lambda f, s=spelling: dated(f, s)
        for spelling in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y")
    },
    "one start": lambda f: dated(f, "%Y/%m/%d", stagger=False),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TABLES)
def test_same_numbers(kind, form, tmp_path, capsys):
    frame, options = TABLES[kind], ["--format", "csv", "--times", ",".join(map(str, TIMES))]
    if kind == "panel":
        options += ["--sensitivity", "0.9", "--specificity", "0.95"]
        model = MisclassifiedNPMLE(0.9, 0.95).fit(PanelData.from_frame(frame))
    else:
        model = TurnbullNPMLE().fit(IntervalData.from_frame(frame))
    if form.startswith("dates") or form == "one start":
        options += ["--start", "2021-03-01" if form == "one start" else "Enrolled"]
    (tmp_path / "data").write_bytes(FORMS[form](frame))
    status = main(["fit", str(tmp_path / "data"), *options])
    out, err = capsys.readouterr()
    assert status == 0, err
    assert_allclose(
        pd.read_csv(io.StringIO(out))["survival"], model.predict_survival(TIMES), atol=1e-9
    )
