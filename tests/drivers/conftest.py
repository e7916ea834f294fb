from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from support.benches import connect_and_home, rig_on, simulated
from support.wires import relayed


@pytest.fixture
def bench():
    """Makes a stage on one simulated controller. Once it is ready its clock is frozen, so nothing races."""
    with ExitStack() as stack:

        def make(model, scene=None, controller=None, ready=True, **axes):
            sim = stack.enter_context(simulated(model, **(scene or {})))
            relay = stack.enter_context(relayed(sim.controller_addresses["it"]))
            controllers = {"it": {"address": relay.address, **(controller or {})}}
            rig = stack.enter_context(rig_on(sim, controllers=controllers, axes=axes))
            if ready:
                connect_and_home(rig.positioners)
                rig.clock.freeze()
            return SimpleNamespace(
                stage=rig.positioners,
                clock=rig.clock,
                relay=relay,
                true=sim.range.axes,
                sim=sim,
                device=sim._controllers["it"],
            )

        yield make
