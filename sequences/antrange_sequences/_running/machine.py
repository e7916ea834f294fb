"""The sequencer's states, and the transitions allowed between them."""

from transitions import Machine

WORKING_STATES = (
    "connecting",
    "choosing",
    "homing",
    "waiting",
    "calibrating",
    "moving",
    "settling",
    "sweeping",
    "storing",
    "finishing",
)
END_STATES = ("finished", "failed", "stopped")

# (trigger, sources, destination)
TRANSITIONS: tuple[tuple[str, tuple[str, ...], str], ...] = (
    ("done", ("connecting", "homing", "waiting", "calibrating", "storing"), "choosing"),
    ("home", ("choosing",), "homing"),
    ("ask", ("choosing", "moving", "settling"), "waiting"),
    ("calibrate", ("choosing",), "calibrating"),
    ("move", ("choosing",), "moving"),
    ("arrived", ("moving",), "settling"),
    ("settled", ("settling",), "sweeping"),
    ("swept", ("sweeping",), "storing"),
    ("finish", ("choosing",), "finishing"),
    ("done", ("finishing",), "finished"),
    ("fail", WORKING_STATES, "failed"),
    ("stop", WORKING_STATES, "stopped"),
)


def make_machine() -> Machine:
    return Machine(
        states=[*WORKING_STATES, *END_STATES],
        transitions=[[trigger, list(sources), destination] for trigger, sources, destination in TRANSITIONS],
        initial="connecting",
        auto_transitions=False,
    )
