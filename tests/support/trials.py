"""A small gain run that meets faults or is killed, and the checks that it must pass all the same."""

import random
import time
from contextlib import contextmanager

import numpy as np

from antrange._store.reader import RunReader
from antrange_simulators import Scene, SimulatedBench, load_scene
from antrange_simulators._analyzers.error_network import ErrorNetwork
from antrange_simulators._clock import Clock
from antrange_simulators._range.range import Range
from support.runs import SMALL_POINTS, antrange, differences, merged, spawn, status_of, write_job

ANALYZERS = ("znb", "pna", "ena", "cmt")
_STEPPER = {"channel": "1", "offset": 0.2, "scale": 1e-5}
_RAILS = {
    "grbl": {},
    "co3000": {"channel": "0", "offset": 0.0, "scale": 0.01},
    "gsc01": _STEPPER,
    "ncd": {"channel": "0", "offset": 0.0, "scale": 0.01},
    "gsc02": _STEPPER,
    "emcontrol": {"channel": "1A", "offset": 0.0, "scale": 0.01},
    "shot702": _STEPPER,
}
CONTROLLERS = tuple(_RAILS)
KILL_MOMENTS = ("start-up", "calibration", "move", "store", "analysis")
GAIN_BOUND_DB = 0.02
# Noise and the scheduled drift stay below this. A rail that is 0.1 mm off does not.
_TRACE_BOUND = 0.005
_SPEED = 500
_TIMEOUT_S, _LATE_S = 0.75, 1.0


def scene_of(analyzer, controller):
    """The rail repeats exactly: at 14 distances, the demo rail's scatter alone would use up the bound on gain."""
    changes = {
        "warming": None,
        "analyzer": {"model": analyzer},
        "controllers": {"rail": {"model": controller}},
        "axes": {"distance_m": _RAILS[controller] | {"repeatability": 0}},
    }
    return Scene.model_validate(merged(load_scene("extrapolation").model_dump(), changes))


@contextmanager
def bench_and_command(folder, analyzer="znb", controller="grbl", seed=0, timeout_s=20, **bench):
    """The simulators, and the command line that runs the small recipe on them into `folder`/run."""
    folder.mkdir(parents=True, exist_ok=True)
    with SimulatedBench(scene_of(analyzer, controller), _SPEED, seed) as sim:
        bench |= {"analyzer": {"timeout_s": timeout_s}, "controllers": {"rail": {"timeout_s": timeout_s}}}
        yield sim, ["run", *write_job(folder, sim, bench=bench), "--out", folder / "run"]


def succeed(*arguments):
    outcome = antrange(*arguments)
    assert outcome.code == 0, outcome.err


def clean_trial(folder):
    with bench_and_command(folder) as (sim, command):
        succeed(*command)
        check_bench(sim)
    check_points(folder / "run", sim.scene)
    return folder / "run"


def fault_trial(folder, clean, analyzer, controller, seed):
    with bench_and_command(folder, analyzer, controller, seed, _TIMEOUT_S) as (sim, command):
        sim.faults.schedule(seed, SMALL_POINTS, late_s=_LATE_S)
        succeed(*command)
        faults = [fault for fault in sim.faults.log if fault.kind != "thermal_drift"]
        assert len(faults) >= 10, f"only {len(faults)} faults struck"
        recoveries = status_of(folder / "run").recoveries
        return check_run(folder / "run", sim, clean) | {"faults": len(faults), "recoveries": recoveries}


def kill_trial(folder, clean, analyzer, controller, seed, moment):
    """The simulators outlive the process, as instruments do."""
    run, rng = folder / "run", random.Random(seed)
    with bench_and_command(folder, analyzer, controller, seed) as (sim, command):
        process = spawn(*command)
        try:
            _await_moment(moment, rng, sim, run, process)
        finally:
            was_alive = process.poll() is None
            process.kill()
            process.wait()
        kept = _stored_traces(run) if (run / "run.sqlite").exists() else None
        succeed(*(command if kept is None else ["resume", run]))
        assert (kept or {}).items() <= _stored_traces(run).items(), "a stored point was lost or replaced"
        return check_run(run, sim, clean) | {"killed": int(was_alive)}


def _await_moment(moment, rng, sim, run, process):
    channel, rail = sim._analyzer.channel, sim.range.axes["distance_m"]
    sweep = rng.randint(1, SMALL_POINTS)
    conditions, longest_delay_s = {
        "start-up": ([run.exists], 0.1),
        "calibration": ([lambda: channel.last_sweep_s[1] > 0], 0.05),
        "move": ([lambda: channel.antenna_sweeps >= sweep, lambda: rail.busy], 0.002),
        "store": ([lambda: channel.antenna_sweeps >= sweep, lambda: not channel.sweep], 0.01),
        "analysis": ([lambda: (status := status_of(run)) and status.points_done == SMALL_POINTS], 0.5),
    }[moment]
    for condition in conditions:
        while not condition() and process.poll() is None:
            time.sleep(0.02 if moment == "analysis" else 0.0005)
    time.sleep(rng.uniform(0, longest_delay_s))


def _stored_traces(run):
    with RunReader(run) as store:
        return {point.step: store.raw_trace(point.step).tobytes() for point in store.points()}


def check_run(run, sim, clean):
    assert status_of(run).state == "finished"
    check_bench(sim)
    worst_trace = check_points(run, sim.scene)
    gain_db = np.abs(differences(clean / "gain.csv", run / "gain.csv")).max()
    assert gain_db <= GAIN_BOUND_DB, f"a gain is {gain_db:.3f} dB from the clean run's"
    return {"gain_db": float(gain_db), "trace": worst_trace}


def check_bench(sim, *, rf_can_be_reached=True):
    rail = sim.range.axes["distance_m"]
    assert not rail.busy, "the rail is still moving"
    assert not (sim.rf_is_on and rf_can_be_reached), "RF is on"
    # The soft limits are 1 cm inside the switches. GRBL homes on the far switch.
    homes_far = sim.scene.controllers["rail"].model == "grbl"
    lowest_m, highest_m = rail.extremes
    assert lowest_m >= rail.spec.minimum + 0.01, f"the rail reached {lowest_m} m"
    assert highest_m <= rail.spec.maximum - 0.01 * (not homes_far), f"the rail reached {highest_m} m"


def check_points(run, scene):
    """Each planned point is there once, and reads as a perfect bench would at the planned position."""
    perfect = Range(scene, Clock(1), seed=0)
    with RunReader(run) as store:
        steps, points, worst = store.steps(), store.points(), 0.0
        places = {(point.labels["sweep"], point.commanded["distance_m"]) for point in points}
        assert len(points) == len(places) == SMALL_POINTS
        for point in points:
            step = steps[point.step]
            assert (point.commanded, point.labels) == (step["position"], step["labels"])
            assert abs(point.read_back["distance_m"] - step["position"]["distance_m"]) <= 0.001
            perfect.connect_antennas(point.labels["tx"], point.labels["rx"])
            perfect.axes["distance_m"].place(step["position"]["distance_m"])
            now_s = perfect.clock.now()
            expected = ErrorNetwork(store.frequency_hz).embed(
                perfect.sweep(perfect.connection, store.frequency_hz, now_s, now_s)
            )
            error = np.linalg.norm(store.raw_trace(point.step) - expected, axis=0)
            worst = max(worst, float((error / np.linalg.norm(expected, axis=0)).max()))
            assert worst < _TRACE_BOUND, f"step {point.step} is stored wrong by {worst:.1%}"
    return worst
