"""Model antennas, measured in the stages that a target uncertainty asks for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from antrange import analyze_gain
from antrange._gain.settings import GainSettings
from antrange._gain.stages.target import Target, measured_expanded_db
from antrange_sequences._measurements.gain_stages import as_loop
from support.model_antennas import clean_range, with_assumed_errors, with_errors
from support.model_rooms import horns_in_a_room

KINDS = ("horns", "log-periodics", "horns in a room")
SETTLING_TRACES = 300


class Outcome(NamedTuple):
    counts: list
    stops: list
    error_db: np.ndarray
    is_covered: np.ndarray
    is_covered_by_measured: np.ndarray


def target_for(sweeps, expanded_db, **settings):
    pairs = [(sweep.tx, sweep.rx, sweep.roll_deg) for sweep in sweeps]
    return Target(expanded_db, GainSettings(**settings), pairs, sweeps[0].frequency_hz, sweeps[0].distance_m)


def measure_in_stages(target, whole, drift_db=0.0, every_distance=False):
    """Take from the `whole` sweeps what is asked for, a trace a second, with a revisit around each stage."""
    rng, clock, sweeps, asked_m, verdicts = np.random.default_rng(0), 0, [], [], []
    first_m = target.grid_m if every_distance else target.first_distances_m()
    middle_m = first_m[len(first_m) // 2]

    def traces(sweep, distance_m, time_s, trace_db=0.0):
        rows = np.searchsorted(sweep.distance_m, distance_m)
        level_db = -drift_db * np.expm1(-time_s / SETTLING_TRACES)[:, None]
        level_db = level_db + rng.normal(0, trace_db, (len(rows), len(sweep.frequency_hz)))
        s = sweep.s[rows] * 10 ** (level_db[..., None, None] * np.array([[0, 1], [1, 0]]) / 20)
        return replace(sweep, distance_m=distance_m, s=s, time_s=time_s)

    for sweep in whole:
        visited_m, is_revisit, added_m = np.array([middle_m]), np.array([True]), first_m
        while len(added_m):
            visited_m = np.r_[visited_m, as_loop(added_m, middle_m), middle_m]
            is_revisit = np.r_[is_revisit, np.zeros(len(added_m), bool), True]
            time_s = clock + np.arange(len(visited_m))
            revisits = traces(sweep, visited_m[is_revisit], time_s[is_revisit], trace_db=0.005)
            so_far = replace(traces(sweep, visited_m[~is_revisit], time_s[~is_revisit]), revisits=revisits)
            verdict = target.judge([*sweeps, so_far], [*asked_m, so_far.distance_m])
            added_m = verdict.distance_m
        sweeps.append(so_far)
        asked_m.append(so_far.distance_m)
        verdicts.append(verdict)
        clock = time_s[-1] + 5
    return sweeps, verdicts


def draw(kind, seed):
    """The whole sweeps, the true gains and the stated height."""
    rng = np.random.default_rng([seed, 3])
    distance_m = np.arange(10, rng.integers(250, 500)) / 100
    if kind == "horns in a room":
        room = {
            "behind_m": rng.uniform(1, 2),
            "sides_m": rng.uniform(1.4, 3, 2),
            "plate": rng.uniform(0, 0.04),
        }
        sweeps, _, truth = horns_in_a_room(seed, np.linspace(1e9, 2e9, 41), distance_m, **room)
        return sweeps, truth, None
    height_m = None if rng.random() < 0.25 else rng.uniform(1.0, 3.0)
    if kind == "horns":
        sweeps, truth = clean_range("horn", seed, np.linspace(1e9, 18e9, 9), distance_m, height_m)
    else:
        sweeps, truth = clean_range("log-periodic", seed, np.linspace(1e9, 3e9, 5), distance_m, height_m)
    noise = {"floor_db": rng.uniform(-100, -70), "position_m": rng.uniform(5e-5, 4e-4)}
    sweeps = with_errors(sweeps, seed, cable_db=rng.uniform(0, 0.01), **noise)
    return sweeps, truth, height_m and height_m + rng.uniform(-0.02, 0.02)


def run_trial(kind, seed, every_distance=False):
    """A result without a value counts as not covered."""
    rng = np.random.default_rng([seed, 4])
    whole, truth, height_m = draw(kind, seed)
    target = target_for(whole, np.exp(rng.uniform(*np.log([0.05, 0.5]))), aperture_m=0.3, height_m=height_m)
    sweeps, verdicts = measure_in_stages(target, whole, rng.normal(0, 0.1), every_distance)
    plain, spoilt = (
        analyze_gain(each, aperture_m=0.3, height_m=height_m)
        for each in (sweeps, with_assumed_errors(sweeps, seed))
    )
    error_db, wider_db = (
        np.ravel([antenna.realized_gain_dbi - truth[name] for name, antenna in result.antennas.items()])
        for result in (plain, spoilt)
    )
    return Outcome(
        [len(sweep.distance_m) for sweep in sweeps],
        [verdict.stop.name for verdict in verdicts],
        error_db,
        np.abs(wider_db)
        <= np.ravel([antenna.expanded_uncertainty_db for antenna in spoilt.antennas.values()]),
        np.abs(error_db) <= measured_expanded_db(plain).ravel(),
    )
