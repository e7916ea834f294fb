"""`antrange analyze` on height scans that were taken elsewhere, or exported."""

import re
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from antrange_sequences._shipped import RECIPES
from antrange_simulators import SimulatedBench, load_scene
from support.runs import antrange, read_rows, write_job, write_toml
from support.scans import FREQUENCY_HZ, HEIGHT_M, metal_site_s21

pytestmark = pytest.mark.usefixtures("blank_figures")
S21 = metal_site_s21(22)
LEVEL_DB = 20 * np.log10(np.abs(S21))
SOURCE = {"kind": "vcci", "distance_m": 3, "source_height_m": 1}
NSA = {"kind": "nsa", "distance_m": 3, "direct_db": 0, "tx_antenna_factor": 10, "rx_antenna_factor": 12}


def write(path, lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_trace(path, s21):
    if path.suffix == ".csv":
        write(
            path,
            ["frequency_hz,s21_lin", *(f"{hz},{abs(s)}" for hz, s in zip(FREQUENCY_HZ, s21, strict=True))],
        )
    else:
        rows = (f"{hz} 0 0 {s.real} {s.imag} 0 0 0 0" for hz, s in zip(FREQUENCY_HZ, s21, strict=True))
        write(path, ["# Hz S RI R 50", *rows])


def long_rows(before="", offset_db=0):
    return [
        f"{before}{height_m * 100:g},{hz / 1e6:g},{db + offset_db}"
        for height_m, row in zip(HEIGHT_M, LEVEL_DB, strict=True)
        for hz, db in zip(FREQUENCY_HZ, row, strict=True)
    ]


def analyze(folder, keys, *scans, options=()):
    path = write_toml(folder / "site.toml", keys | {"scan": [{"polarization": "H"} | one for one in scans]})
    return antrange("analyze", path, "--out", folder / "out", *options)


def column(path, name):
    return np.array([float(row[name]) for row in read_rows(path)])


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("{cm}cm.s2p", {}),
        ("H_3m_{m}m.csv", {}),
        ("d=3m tx1m h{cm}cm.s2p", {}),
        ("mast_{cm}.s2p", {"height_unit": "cm"}),
        ("trace{number}.s2p", {"start_m": 1, "step_m": "25 cm"}),
    ],
)
def test_a_folder_gives_its_heights(tmp_path, name, keys):
    for number, (height_m, s21) in enumerate(zip(HEIGHT_M, S21, strict=True)):
        write_trace(tmp_path / "h" / name.format(cm=round(height_m * 100), m=height_m, number=number), s21)
    outcome = analyze(tmp_path, SOURCE, {"data": "h", **keys})
    assert outcome.code == 0, outcome.err
    assert column(tmp_path / "out/height_map.csv", "s21_db") == pytest.approx(LEVEL_DB.ravel(), abs=1e-4)
    assert column(tmp_path / "out/maximum.csv", "height_m") == pytest.approx(
        HEIGHT_M[LEVEL_DB.argmax(axis=0)]
    )


def test_the_documented_file_gives_a_perfect_sites_nsa(tmp_path):
    page = (Path(__file__).parents[2] / "docs/height-scans.md").read_text(encoding="utf-8")
    write(tmp_path / "site.toml", [re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]])
    for height_m, s21 in zip(HEIGHT_M, S21, strict=True):
        write_trace(tmp_path / f"horizontal/{height_m * 100:g}cm.s2p", s21 / 2)
    write_trace(tmp_path / "cables.s2p", np.full(3, 0.5j))
    write(tmp_path / "vertical.csv", ["Height (cm),Frequency (MHz),S21 (dB)", *long_rows(offset_db=-30)])
    for number, factor_db in ((1, 10), (2, 12)):
        write(tmp_path / f"bicon-{number}.csv", ["frequency_mhz,af", f"30,{factor_db}", f"300,{factor_db}"])
    outcome = antrange("analyze", tmp_path / "site.toml", "--out", tmp_path / "out")
    assert outcome.code == 0, outcome.err
    nsa_db = column(tmp_path / "out/nsa.csv", "nsa_db")
    assert nsa_db == pytest.approx(np.r_[-LEVEL_DB.max(axis=0) - 22, nsa_db[:3] + 30 - 6.0206], abs=1e-3)
    assert [row["verdict"] for row in read_rows(tmp_path / "out/nsa.csv")] == ["pass"] * 3 + ["fail"] * 3
    assert "3 m over metal; 13 heights, 1 to 4 m" in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )


def test_one_long_table_holds_several_scans(tmp_path):
    rows = [*long_rows("none,Horizontal,"), *long_rows("Wood,h,", -2), *long_rows("wood,V,", -9)]
    write(tmp_path / "all.csv", ["table,polarisation,height_cm,f_mhz,s21_db", *rows])
    scans = ({"data": "all.csv", "table": name} for name in ("none", "wood"))
    outcome = analyze(tmp_path, SOURCE | {"kind": "Table-Effect"}, *scans)
    assert outcome.code == 0, outcome.err
    assert column(tmp_path / "out/table_effect.csv", "cs21_db") == pytest.approx([-2] * 3)
    assert "These need phase" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("data", ["turned", "turned.csv"])
def test_a_turntables_angle_comes_from_names_or_a_column(tmp_path, data):
    rows = [*long_rows("-30,"), *long_rows("0,", -20)]
    write(tmp_path / "turned.csv", ["azimuth_deg,height_cm,f_mhz,s21_db", *rows])
    for height_m, s21 in zip(HEIGHT_M, S21, strict=True):
        write_trace(tmp_path / f"turned/{height_m * 100:g}cm_az-30.s2p", s21)
        write_trace(tmp_path / f"turned/{height_m * 100:g}cm_az000.s2p", s21 / 10)
    outcome = analyze(tmp_path, SOURCE, {"data": data})
    assert outcome.code == 0, outcome.err
    assert list(column(tmp_path / "out/maximum.csv", "azimuth_deg")) == [-30] * 3
    assert column(tmp_path / "out/height_map.csv", "s21_db") == pytest.approx(LEVEL_DB.ravel(), abs=1e-4)


def test_a_wide_table_has_a_column_for_each_height(tmp_path):
    rows = (",".join(map(str, [hz, *row])) for hz, row in zip(FREQUENCY_HZ, LEVEL_DB.T, strict=True))
    write(
        tmp_path / "wide.csv", [",".join(["frequency_hz", *(f"h={h:g} m S21 dB" for h in HEIGHT_M)]), *rows]
    )
    assert analyze(tmp_path, SOURCE, {"data": "wide.csv"}).code == 0
    assert column(tmp_path / "out/height_map.csv", "s21_db") == pytest.approx(LEVEL_DB.ravel(), abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "scans", "words"),
    [
        (SOURCE | {"kind": "nssa"}, [{}], "'nsa'"),
        ({"distance_m": 3}, [{}], "kind: height scans need this key"),
        (NSA | {"direct": "x.s2p"}, [{"tx_height_m": 1}], "give either direct"),
        (NSA, [{}], "site.toml: each scan needs tx_height_m"),
        (SOURCE, [{}, {"polarization": "V"}], "scan[1] reads the same traces"),
        (SOURCE, [{"data": "cut.csv"}], "cut.csv: S21 has no value for 4 m at 300 MHz"),
        (SOURCE, [{"data": "bare.csv"}], "height_unit"),
        (SOURCE, [{"data": "loss.csv"}], "turn the sign of a loss"),
        (SOURCE, [{"data": "vertical.csv"}], "has the polarization 'H'"),
        (SOURCE, [{"data": "merged.csv"}], "line 3: every row needs its polarization"),
        (SOURCE, [{"data": "nowhere"}], "no such file"),
    ],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, keys, scans, words):
    header = "height_cm,f_mhz,s21_db"
    write(tmp_path / "good.csv", [header, *long_rows()])
    write(tmp_path / "cut.csv", [header, *long_rows()[:-1]])
    write(tmp_path / "merged.csv", [f"pol,{header}", long_rows("H,")[0], *long_rows(",")[1:]])
    write(tmp_path / "loss.csv", [header, *long_rows(offset_db=100)])
    write(tmp_path / "bare.csv", [header.replace("_cm", ""), *long_rows()])
    write(tmp_path / "vertical.csv", [f"pol,{header}", *long_rows("V,")])
    outcome = analyze(tmp_path, keys, *({"data": "good.csv"} | one for one in scans))
    assert outcome.code == 2
    assert words in outcome.err
    assert not (tmp_path / "out").exists()


def run(folder, kind, recipe):
    for table in RECIPES.glob("*.csv"):
        shutil.copy(table, folder)
    base = tomllib.loads((RECIPES / f"{kind}.toml").read_text(encoding="utf-8"))
    with SimulatedBench(load_scene(kind), speed=2000) as sim:
        outcome = antrange("run", *write_job(folder, sim, recipe, base=base), "--out", folder / "run")
    assert outcome.code == 0, outcome.err
    return folder / "run"


def assert_read_back(folder, tables):
    """From a copy in another place, as when the export is sent to someone. Returns the new report."""
    assert antrange("export", folder, "--out", folder.parent / "export").code == 0
    moved = shutil.move(folder.parent / "export", folder.parent / "moved")
    for table in folder.parent.glob("*.csv"):
        table.unlink()
    outcome = antrange("analyze", moved, "--out", (again := folder.parent / "again"))
    assert outcome.code == 0, outcome.err
    assert {path.stem for path in again.glob("*.csv")} == set(tables)
    for name in tables:
        for row, own in zip(read_rows(again / f"{name}.csv"), read_rows(folder / f"{name}.csv"), strict=True):
            assert row.keys() == own.keys()
            assert row["simulated"] == "true"
            for key, cell in row.items():
                assert cell == own[key] or float(cell) == pytest.approx(float(own[key]), abs=1.1e-4), key
    return (again / "report.html").read_text(encoding="utf-8")


COARSE = {"height": {"step_m": 1.5}, "sweep": {"points": 5}}
WITH_ECHO = {"height": {"step_m": 3}, "sweep": {"points": 21, "stop_hz": 3e9}}
SEGMENTS = [
    {"start_hz": 1e9, "stop_hz": 2e9, "points": 3, "power_dbm": 0},
    {"start_hz": 3e9, "stop_hz": 4e9, "points": 2, "power_dbm": -10},
]


@pytest.mark.parametrize(
    ("kind", "recipe", "tables", "words"),
    [
        (
            "nsa",
            COARSE
            | {"optical_links": {"tx_loss_db": 3}, "ground": {"permittivity": 15, "conductivity_s_per_m": 0}},
            ["nsa"],
            "real ground; 3 heights, 1 to 4 m; corrected for optical links",
        ),
        pytest.param(
            "standard-site",
            COARSE | {"watch": {"interval_s": 10}, "uncertainty": {"site_db": 0.3}},
            ["gain", "budget", "pairs"],
            "Drift",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "table-effect",
            WITH_ECHO | {"tables": ["wood"]},
            ["table_effect", "height_map", "floor_echo"],
            "aimed at",
            marks=pytest.mark.slow,
        ),
        (
            "fcc-tilt",
            WITH_ECHO | {"azimuth": {"step_deg": 180}, "calibration": {"method": "none"}},
            ["maximum", "height_map", "floor_echo"],
            "Not calibrated",
        ),
        ("arp958", {"sweep": {"points": 5}}, ["gain", "budget", "pairs", "ripple"], "Ground ripple"),
    ],
)
def test_an_export_gives_the_runs_own_results(tmp_path, kind, recipe, tables, words):
    report = assert_read_back(run(tmp_path, kind, recipe), tables)
    assert words in report
    assert "SIMULATED" in report


def test_the_field_follows_each_segments_power_through_an_export(tmp_path):
    sweep = dict.fromkeys(("start_hz", "stop_hz", "points")) | {"segments": SEGMENTS}
    recipe = {"sweep": sweep, "azimuth": None, "field": {"antenna_factor": 30}}
    assert_read_back(folder := run(tmp_path, "vcci", recipe), ["maximum", "height_map"])
    field_db, s21_db = (column(folder / "maximum.csv", key) for key in ("field_dbuv_per_m", "s21_db"))
    assert field_db - s21_db == pytest.approx(106.99 + 30 + np.array([0, 0, 0, -10, -10]), abs=1e-3)


@pytest.mark.slow
def test_a_partial_run_stays_partial_and_without_a_verdict(tmp_path):
    folder = run(tmp_path, "nsa", COARSE | {"limit_db": 30})
    with closing(sqlite3.connect(folder / "run.sqlite")) as db, db:
        db.execute("DELETE FROM points WHERE step >= (SELECT max(step) FROM points WHERE is_reference = 0)")
    assert antrange("analyze", folder, "--out", folder).code == 0
    report = assert_read_back(folder, ["nsa"])
    assert "NO VERDICT" in report
    assert "Partial run: only 11 of its 12" in report
