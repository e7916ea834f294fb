"""A few trials of scripts/soak_gains.py, and the faults that no run can ride out."""

import pytest

from antrange._store.reader import RunReader
from antrange_sequences._running.journal import Journal
from support import trials
from support.runs import antrange, status_of

pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return trials.clean_trial(tmp_path_factory.mktemp("clean"))


@pytest.mark.parametrize(("analyzer", "controller", "seed"), [("znb", "grbl", 1), ("ena", "co3000", 2)])
@pytest.mark.slow
def test_a_run_rides_out_a_schedule_of_faults(tmp_path, clean, analyzer, controller, seed):
    assert trials.fault_trial(tmp_path, clean, analyzer, controller, seed)["recoveries"] >= 8


@pytest.mark.parametrize(("controller", "moment"), [("gsc02", "move"), ("grbl", "store")])
@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path, clean, controller, moment):
    assert trials.kill_trial(tmp_path, clean, "pna", controller, 3, moment)["killed"]


@pytest.mark.parametrize(
    ("kind", "device", "controller", "cause"),
    [
        ("reboot", "analyzer", "co3000", "TCPIP0"),
        ("vanished_port", "rail", "shot702", "socket://"),
        ("garbled_reply", "analyzer", "ncd", "answers as"),
        ("stall", "distance_m", "co3000", "stalled"),
        ("limit_switch", "distance_m", "grbl", "limit switch"),
        ("controller_reset", "rail", "co3000", "position of the distance axis is in doubt"),
    ],
)
@pytest.mark.slow
def test_a_lasting_fault_stops_the_run_safely_until_it_is_cured(
    tmp_path, monkeypatch, clean, kind, device, controller, cause
):
    run, add_point = tmp_path / "run", Journal.add_point
    limits = {"recovery": {"retries": 2}}
    with trials.bench_and_command(tmp_path, "znb", controller, timeout_s=0.75, **limits) as (sim, command):
        rail = sim.range.axes["distance_m"]

        def add_point_then_break(journal, point, raw):
            add_point(journal, point, raw)
            if not sim.faults.log and journal.store.count_points() == 20:
                sim.faults.inject(kind, device, permanent=True)

        monkeypatch.setattr(Journal, "add_point", add_point_then_break)
        outcome = antrange(*command)
        status = status_of(run)
        assert (outcome.code, status.state) == (1, "failed")
        assert cause in status.message
        assert status.message in outcome.err
        assert "antrange resume" in outcome.err
        assert 20 <= status.points_done <= 21
        trials.check_bench(sim, rf_can_be_reached=kind != "reboot")
        if kind == "reboot":
            assert "could not be told to turn its RF off" in status.message

        sim.faults.cure()
        if kind == "controller_reset":
            rail.set_counter(None)  # Referenced again from the controller's panel.
        trials.succeed("resume", run)
        trials.check_run(run, sim, clean)
    with RunReader(run) as store:
        assert {"fault", "failed", "resumed", "finished"} <= {kind for _, kind, _ in store.events()}
