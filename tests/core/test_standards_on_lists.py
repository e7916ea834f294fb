"""The tests of the standards, where few frequencies leave nothing to average."""

from pathlib import Path

import numpy as np
import pytest

from antrange._calibration import checks
from antrange._calibration.kit import Kit
from antrange._calibration.solve import Standards, solve_terms
from antrange_simulators._analyzers.error_network import ErrorNetwork
from antrange_simulators._range import kit as true

UNITS = {
    f"{letter}{power}": f"_{unit}{per}"
    for letter, unit in ("cf", "lh")
    for power, per in enumerate(("", "_per_hz", "_per_hz2", "_per_hz3"))
}
KIT = Kit.model_validate(
    {
        name: {key + UNITS.get(key, ""): value for key, value in true.true_kit()[name].items()}
        for name in ("open", "short")
    }
)


def complaint(frequency_hz, mistake, rng):
    network, standards = ErrorNetwork(frequency_hz), Standards(frequency_hz)
    for name in ("bare", "load", "open", "short"):
        taken = {"open": "short", "short": "open"}.get(name, name) if mistake == "swap" else name
        s = true.standard_reflection(true.BARE if name == "bare" else taken, frequency_hz)[
            :, None, None
        ] * np.eye(2)
        raw = network.embed(true.loosen(s, frequency_hz, rng) if mistake == f"loose {name}" else s)
        standards.reflections |= {(name, 1): raw[:, 0, 0], (name, 2): raw[:, 1, 1]}
    standards.thru = network.embed(true.thru("flush", frequency_hz))
    for port in (1, 2):
        for name in ("load", "open", "short"):
            if found := checks.check_against_bare(standards, name, port, KIT, Path):
                return found
        if found := checks.check_port(standards, port, KIT, Path):
            return found
    return mistake and checks.check_solution(standards, solve_terms(standards, KIT, Path), KIT, Path)


def random_lists_hz(rng, number, count, highest_hz=18e9):
    return np.sort(np.exp(rng.uniform(np.log(30e6), np.log(highest_hz), (number, count))))


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_ripple_of_the_source_match_is_not_taken_for_a_loose_standard(count):
    rng = np.random.default_rng(count)
    assert {complaint(hz, None, rng) for hz in random_lists_hz(rng, 100, count)} == {None}


@pytest.mark.parametrize(
    ("mistake", "highest_hz"), [("loose open", 18e9), ("loose short", 18e9), ("swap", 1e9)]
)
def test_a_wrong_standard_shows_at_a_single_frequency(mistake, highest_hz):
    rng = np.random.default_rng(0)
    assert all(complaint(hz, mistake, rng) for hz in random_lists_hz(rng, 20, 1, highest_hz))
