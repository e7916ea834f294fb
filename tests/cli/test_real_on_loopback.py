"""A Copper Mountain analyzer is reached at 127.0.0.1, as the simulators are."""

from contextlib import contextmanager

from support.benches import simulated
from support.runs import antrange, write_job
from support.wires import relayed


@contextmanager
def job_with_a_real_analyzer(folder, speed):
    """The bench that `antrange sim` printed, with the analyzer's address changed to the lab's own."""
    with (
        simulated("gsc01", {"model": "cmt"}) as sim,
        simulated(None, {"model": "cmt", "serial": "070123"}) as real,
        relayed(real.analyzer_address) as relay,
    ):
        bench = {"analyzer": {"address": relay.address}, "simulation": {"speed": speed}}
        yield write_job(folder, sim, bench=bench), relay


def test_a_person_connects_its_standards(tmp_path):
    with job_with_a_real_analyzer(tmp_path, speed=1) as (job, relay):
        outcome = antrange("cal", "guide", *job, "--out", tmp_path / "cal.json")
    assert "simulated operator" not in outcome.err
    assert "needs a confirmation" in outcome.err
    assert b"TRIG:SING" not in relay.sent


def test_its_time_does_not_run_fast(tmp_path):
    with job_with_a_real_analyzer(tmp_path, speed=200) as (job, relay):
        outcome = antrange("selftest", *job[1:])
    assert b"TRIG:SING" not in relay.sent
    assert "simulation.speed must be 1" in outcome.out


def test_a_simulator_is_known_through_a_relay_and_with_any_serial_number(tmp_path):
    with simulated(None, {"model": "cmt", "serial": "070123"}) as sim, relayed(sim.analyzer_address) as relay:
        job = write_job(tmp_path, sim, bench={"analyzer": {"address": relay.address}})
        assert antrange("cal", "guide", *job, "--out", tmp_path / "cal.json").code == 0
