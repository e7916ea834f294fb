"""The sequencer's states, and the transitions allowed between them."""

from transitions import Machine

from antrange_sequences._watching.observer import END_STATES

# The states that talk to an instrument, and so can meet a fault.
_EXPOSED_STATES = (
    "connecting",
    "choosing",
    "planning",
    "homing",
    "waiting",
    "calibrating",
    "moving",
    "settling",
    "verifying",
    "sweeping",
    "storing",
    "paused",
)
WORKING_STATES = (*_EXPOSED_STATES, "recovering", "held", "finishing")

# (trigger, sources, destination)
TRANSITIONS: tuple[tuple[str, tuple[str, ...], str], ...] = (
    (
        "done",
        ("connecting", "planning", "homing", "waiting", "calibrating", "verifying", "storing"),
        "choosing",
    ),
    ("plan", ("choosing",), "planning"),
    ("home", ("choosing",), "homing"),
    ("ask", ("choosing", "moving", "settling"), "waiting"),
    ("pause", ("choosing",), "paused"),
    ("calibrate", ("choosing",), "calibrating"),
    ("move", ("choosing",), "moving"),
    ("arrived", ("moving",), "settling"),
    ("verify", ("settling",), "verifying"),
    ("settled", ("settling",), "sweeping"),
    ("swept", ("sweeping",), "storing"),
    ("finish", ("choosing",), "finishing"),
    ("done", ("finishing",), "finished"),
    ("fault", _EXPOSED_STATES, "recovering"),
    ("hold", (*_EXPOSED_STATES, "recovering"), "held"),
    ("retry", ("recovering", "held", "paused"), "connecting"),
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


def state_diagram() -> str:
    """Mermaid text, read from a built machine. A transition that most states share is drawn once."""
    machine = make_machine()
    lines = ["stateDiagram-v2", f"    [*] --> {machine.initial}"]
    for trigger, event in machine.events.items():
        edges = [
            (source, transition.dest)
            for source, leaving in event.transitions.items()
            for transition in leaving
        ]
        if len(edges) >= len(_EXPOSED_STATES):
            exceptions = [state for state in WORKING_STATES if state not in event.transitions]
            label = "any working state" + (f" but {', '.join(exceptions)}" if exceptions else "")
            lines.append(f'    state "{label}" as any_{trigger}')
            edges = [(f"any_{trigger}", edges[0][1])]
        lines += [f"    {source} --> {destination}: {trigger}" for source, destination in edges]
    return "\n".join([*lines, *(f"    {state} --> [*]" for state in END_STATES)])
