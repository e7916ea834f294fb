import pytest

from support.certificates import factor_db_per_m, words_of
from support.runs import antrange, read_rows

pytestmark = pytest.mark.usefixtures("blank_figures")
OURS = """antenna,frequency_hz,realized_gain_dbi,gain_dbi,expanded_uncertainty_db,gain_expanded_uncertainty_db
A,1e9,10,10.5,0.3,0.75
A,2e9,11,11.5,0.3,0.75
A,3e9,12,12.5,0.3,0.75
A,4e9,,,,
A,5e9,14,14.5,0.3,0.75
B,1e9,5,,0.3,
"""
HEADER = "frequency_ghz,realized_gain_dbi,expanded_uncertainty_db\n"


def compare(folder, theirs, *options):
    for name, text in (("ours.csv", OURS), ("theirs.csv", theirs)):
        (folder / name).write_text(text, encoding="utf-8")
    outcome = antrange(
        "compare", folder / "ours.csv", folder / "theirs.csv", "--out", folder / "out", *options
    )
    return outcome, read_rows(folder / "out/comparison.csv") if outcome.code == 0 else None


def test_en_is_the_difference_over_the_combined_uncertainty(tmp_path):
    outcome, rows = compare(tmp_path, HEADER + "3,11.4,0.4\n1,10.25,0.4\n2,11.5,0.4\n", "--antenna", "A")
    assert [(row["en"], row["verdict"]) for row in rows] == [("0.5", "pass"), ("1", "pass"), ("-1.2", "fail")]
    assert outcome.out.startswith("DISAGREE: |En| is over 1 at 1 of 3 points")


def test_the_finer_table_is_interpolated_but_never_over_a_gap_or_past_its_end(tmp_path):
    _, rows = compare(tmp_path, HEADER + "1.5,10.5,0.4\n3.5,0,0.4\n5,14,0.4\n6,0,0.4\n", "--antenna", "A")
    assert [(row["frequency_hz"], row["en"], row["interpolated"]) for row in rows] == [
        ("1500000000", "0", "true"),
        ("5000000000", "0", "false"),
    ]
    words = words_of(tmp_path / "out/report.html")
    assert all(text in words for text in ("interpolated linearly at 1", "left out", "band that both cover"))


def test_another_laboratorys_antenna_factors_with_nothing_labelled(tmp_path):
    theirs = f"1000;{factor_db_per_m(10, 1e9) + 0.25:.3f}\n2000;{factor_db_per_m(11, 2e9):.3f}\n".replace(
        ".", ","
    )
    options = ["--quantity", "antenna-factor", "--frequency-unit", "MHz", "--uncertainty", "0.4 dB"]
    outcome, rows = compare(tmp_path, theirs, "--antenna", "A", *options)
    assert outcome.code == 0, outcome.err
    assert [float(row["en"]) for row in rows] == pytest.approx([0.5, 0], abs=0.01)


def test_the_report_says_what_was_converted(tmp_path):
    theirs = "frequency_ghz,gain_dbd,uncertainty_db\n1,7.85,1\n2,8.85,1\n"
    _, rows = compare(tmp_path, theirs, "--antenna", "A", "--quantity", "realized-gain")
    assert [row["en"] for row in rows] == ["0", "0"]
    assert "converted to dBi" in words_of(tmp_path / "out/report.html")


def test_a_gain_without_mismatch_meets_its_like_and_that_ones_uncertainty(tmp_path):
    theirs = "antenna,Frequency (GHz),Gain (dBi),U (dB)\nSN 7,1,11.75,1\nSN 8,1,0,1\n"
    outcome, rows = compare(tmp_path, theirs, "--antenna", "A", "--antenna", "SN 7", "--quantity", "gain")
    assert outcome.code == 0, outcome.err
    assert [(row["first"], row["en"]) for row in rows] == [("10.5", "1")]


@pytest.mark.parametrize(
    ("theirs", "options", "cause"),
    [
        (HEADER + "1,10,1\n", [], "say which antenna"),
        (HEADER + "1,10,1\n", ["--antenna", "Z"], "no antenna 'Z'"),
        (HEADER + "8,10,1\n9,10,1\n", ["--antenna", "A"], "no frequency at which both"),
        (HEADER + "1,10,1\n2,10,0\n", ["--antenna", "A"], "line 3: the uncertainty"),
        (HEADER + "1,10,1\n1,11,1\n", ["--antenna", "A"], "given twice"),
        ("frequency_ghz,af\n1,20\n", ["--antenna", "A"], "--uncertainty"),
        ("frequency,af,uncertainty\n1,20,1\n", ["--antenna", "A"], "--frequency-unit"),
        ("frequency_ghz,gain_dbi,uncertainty\n1,10,1\n", ["--antenna", "A"], "--quantity"),
        ("frequency_ghz,gain_dbi,uncertainty\n1,10,1\n", ["--antenna", "B", "--quantity", "gain"], "no gain"),
    ],
)
def test_what_cannot_be_compared_is_refused(tmp_path, theirs, options, cause):
    outcome, _ = compare(tmp_path, theirs, *options)
    assert outcome.code == 2
    assert cause in outcome.err
    assert not (tmp_path / "out").exists()
