"""Labels, doubtful columns and codes: each gives the clean file's numbers, or a warning."""

import pytest

CSV = "--format csv --times 1,2,3,4"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("arm A", "arm\N{NO-BREAK SPACE}A"),
        ("arm A", "arm  A"),
        ("arm A", "\N{ZERO WIDTH SPACE}arm A"),
        ("Zo\N{LATIN SMALL LETTER E WITH DIAERESIS}", "Zoe\N{COMBINING DIAERESIS}"),
    ],
)
@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"f": "left,right,arm\n0,1,{0}\n2,,{1}\n"}, "f --group arm"),
        ({"f": "subject,time,result,arm\n{0},1,0,{1}\n{1},2,1,{0}\nb,3,0,{0}\n"}, "f --group arm"),
        (
            {"f": "id,left,right\n{0},0,4\nb,4,\n", "g": "subject,time,protected\n{1},2,0\n"},
            "f g",
        ),
    ],
)
def test_labels_that_look_the_same_are_one(run, files, options, one, other):
    clean, found = (
        run(f"fit {options} {CSV}", **{k: text.format(one, second) for k, text in files.items()})
        for second in (one, other)
    )
    assert clean[0] == 0
    assert found == clean


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("left,right,arm\n0,1,Rad\n2,,{}\n", "--group arm"),
        ("subject,time,result\nRad,1,0\n{},2,1\nb,3,0\n", ""),
        ("id,time,result,n\nRad,1,0,2\n{},2,1,2\nb,3,0,1\n", "--weight n"),
        ("subject,time,result,test\na,1,0,Rad\na,2,1,{}\nb,3,0,Rad\n", ""),
        ("subject,left,right,time,protected\nRad,0,4,1,0\n{},0,4,3,1\nb,4,,,\n", ""),
    ],
)
def test_labels_that_differ_in_case(run, text, options):
    clean = run(f"fit f {options} {CSV}", f=text.format("Rad"))
    _, _, err = run(f"fit f {options} {CSV}", f=text.format("RAD"))
    (warning,) = (line for line in err.splitlines() if "in case" in line)
    assert all(word in warning for word in ("warning", "'Rad' and 'RAD'", "--ignore-case"))
    status, out, err = run(f"fit f {options} {CSV} --ignore-case")
    assert (status, out) == (0, clean[1])
    assert "Joined" in err
    assert "--ignore-case" not in err


def test_case_across_the_files_of_a_diary(run):
    files = {"f": "subject,left,right\nP01,0,4\nb,4,\n", "g": "id,day\np01,2\n"}
    status, _, err = run(f"fit f g {CSV}", **files)
    assert (status, "'P01' and 'p01'" in err, "--ignore-case" in err) == (2, True, True)
    assert run(f"fit f g {CSV} --ignore-case")[1].endswith("\n2,0.5\n3,0.5\n4,0.5\n")


def test_options_name_tests_in_any_case(run):
    text = "subject,time,result,test\na,1,0,PCR\na,2,1,{}\nb,3,0,PCR\nc,3,1,PCR\n"
    clean = run(f"fit f {CSV} --sensitivity PCR=0.8", f=text.format("PCR"))
    found = run(f"fit f {CSV} --sensitivity pcr=0.8 --ignore-case", f=text.format("Pcr"))
    assert found[:2] == (0, clean[1])


@pytest.mark.parametrize(
    ("header", "values", "options", "doubted"),
    [
        ("id,year,age", (30, 31, 50), "", True),
        ("id,year,age", (30, 30, 50), "", True),
        ("id,year,Age (months)", (30, 42, 50), "", True),
        ("id,year,visit_day", (30, 395, 50), "", True),
        ("id,year,agemos", (30, 42, 50), "", True),
        ("id,year,donor_age", (30, 30, 50), "", False),
        ("id,year,dosage", (30, 31, 50), "", False),
        ("id,time,age", (30, 31, 50), "", False),
        ("id,year,age", (30, 31, 50), "--columns time=year", False),
        ("id,year,age", (30, 30, 50), "--group age", False),
        ("id,time,infant", "xyy", "", True),
        ("id,time,cow_id", "xyy", "", True),
        ("id,time,infant", "xxy", "", False),
        ("patient,time,sample_id", "xyz", "", False),
    ],
)
def test_another_column_that_could_be_meant(run, header, values, options, doubted):
    text = header + ",result\na,2000,{},0\na,2001,{},1\nb,2001,{},0\n".format(*values)
    status, _, err = run(f"fit f {options}", f=text)
    assert status == 0
    assert (f"{header.split(',')[2].lower()!r} could be meant" in err) == doubted


@pytest.mark.parametrize("code", ["0", "999", "-1", "-9.5", "never", "000"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("left,right\n0,1.5\n2,{0}\n1,3\n3,{0}\n", "--method weibull"),
        ("left;right\n0;1,5\n2;{0}\n1;3\n3;{0}\n", "--method weibull"),
        ("subject,left,right,time,protected\na,0,4,1,0\nb,4,{0},,\nc,3,{0},,\nd,0,2,2,1\n", ""),
        (
            "origin_left,origin_right,event_left,event_right\n0,0,2,3\n0,0,4,{0}\n1,2,3,4\n"
            "5,{0},5,{0}\n",
            "--method exponential",
        ),
        (
            "left,right\n2021-01-01,2021-01-02\n2021-01-03,{0}\n2021-01-02,2021-01-04\n"
            "2021-01-04,{0}\n",
            "--start 2021-01-01",
        ),
    ],
)
def test_codes_for_not_yet(run, text, options, code):
    clean = run(f"fit f {options} {CSV}", f=text.format(""))
    written = code.replace(".", ",") if ";" in text else code
    status, out, err = run(f"fit f {options} {CSV} --not-yet {code}", f=text.format(written))
    assert (status, out) == (0, clean[1]), err
    assert '"not yet", in 2 of 4 rows' in err
    assert "real time" not in err


def test_codes_that_are_absent_or_could_be_times(run):
    _, _, err = run("fit f --not-yet 99,999", f="left,right\n90,99\n100,120\n")
    assert "In rows 2, the code in 'right' could also be a real time" in err
    assert "--not-yet names 999, which no right end holds" in err


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("left,right\n0,1\n1,2\n0,0\n", "--method weibull", "Row 4"),
        ("left,right,g\n0,1,a\n1,2,b\n0,0,b\n", "--method weibull --group g", "Row 4"),
        (
            "origin_left,origin_right,event_left,event_right\n0,1,2,3\n0,1,2,3\n5,6,1,2\n",
            "",
            "ow 4",
        ),
        ("left,right,n\n0,1,1\n1,2,1\n2,3,-1\n", "--weight n", "Row 4"),
        ("left,right,n\n0,1,1\n1,2,1\n2,3,few\n", "--weight n", "row 4"),
    ],
)
def test_messages_name_the_row(run, text, options, words):
    status, _, err = run(f"fit f {options}", f=text)
    assert (status, words in err, "ubject 4" in err) == (2, True, False), err


def test_the_size_of_a_weighted_table(run):
    _, _, err = run("fit f --weight n", f="left,right,n\n0,1,30\n1,2,20\n2,,70\n")
    assert "120 subjects in 3 weighted rows, 50 events" in err


@pytest.mark.parametrize("code", ["0", "-1", "999"])
def test_a_likely_code_points_to_the_option(run, code):
    _, _, err = run("fit f", f=f"left,right\n0,1\n2,{code}\n1,3\n3,{code}\n")
    assert f"--not-yet {code}" in err
    assert "Swap" not in err


@pytest.mark.parametrize(
    ("text", "options", "status"),
    [
        ("event,time\n1,3\n0,4\n1,5\n", "--columns left=event,right=time", 2),
        ("status,time\n2,3\n1,4\n2,5\n", "--columns left=status,right=time", 2),
        ("time,status\n0.3,2\n0.4,1\n", "--columns left=time,right=status", 2),
        ("status,time\n2,3\n0,4\n1,5\n", "--columns left=status,right=time", 2),
        ("left,right\n3,1\n4,0\n5,1\n", "", 2),
        ("left,right\n3,1\n4,0\n5,1\n", "--not-yet 0", 2),
        ("left,right\n3,dead\n4,alive\n", "", 2),
        ("left,right\n1,3\n0,4\n1,5\n", "", 0),
        ("left,right\n2,30\n1,40\n2,50\n", "", 0),
        ("left,right\n0.3,2\n0.4,1\n0.9,2\n", "", 0),
        ("left,right\n0.3,1\n0.4,0\n0.9,1\n", "--not-yet 0", 0),
    ],
)
def test_a_time_and_a_status_give_no_quiet_curve(run, text, options, status):
    found, _, err = run(f"fit f {options}", f=text)
    assert (found, "For a time and a status, write" in err) == (status, True), err


@pytest.mark.parametrize(
    "rows", ["0,1\n1,2\n0,2\n", "0,1\n1,\n0,1\n", "0,3\n0,4\n0,9\n", "0,5\n1,\n1,7\n1,9\n"]
)
def test_true_ends_are_not_taken_for_a_status(run, rows):
    status, _, err = run("fit f", f="left,right\n" + rows)
    assert (status, "status" in err) == (0, False)


def test_a_far_date_as_a_code(run):
    text = "left,right\n2021-01-01,2021-01-02\n2021-01-05,9999-12-31\n"
    assert "--not-yet" in run("fit f --start 2021-01-01", f=text)[2]
    _, out, err = run(f"fit f --start 2021-01-01 --not-yet 9999-12-31 {CSV}")
    assert out.endswith("4,0.5\n")
    assert "1 right-censored" in err


@pytest.mark.parametrize("enrolled", ["2021-03-01", "44256"])
@pytest.mark.parametrize(
    "text",
    [
        "enrolled,left,right\n{0},{1},{2}\n{0},{3},\n",
        "enrolled,subject,time,result\n{0},a,{1},0\n{0},a,{2},1\n{0},b,{3},0\n",
    ],
)
def test_serial_dates_need_a_start(run, text, enrolled):
    counted = run(f"fit f {CSV}", f=text.format(enrolled, 1, 3, 4))
    assert "Excel" not in counted[2]
    serials = text.format(enrolled, 44257, 44259, 44260)
    assert run(f"fit f {CSV} --start enrolled", f=serials) == counted
    assert "44257 to 44260, look like Excel's numbers" in run("fit f", f=serials)[2]


@pytest.mark.parametrize("word", ["Total", "GRAND TOTAL", "Mean:"])
def test_a_row_of_totals_is_named(run, word):
    text = f"arm,left,right\na,1,2\nb,3,4\n{word},4,6\n"
    assert f"Row 4 begins with {word!r}, and was read as data" in run("fit f", f=text)[2]
    assert "warning" not in run("fit f", f=f"{text}{word},1,2\n")[2]
