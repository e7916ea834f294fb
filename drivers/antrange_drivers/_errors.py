"""What can go wrong with an instrument."""


class InstrumentError(Exception):
    """An instrument did not do what was asked. Connecting afresh may cure it."""


class LinkError(InstrumentError):
    """The link is down, silent or out of step. Nothing more on it can be trusted until it is reopened."""


class SettingRefused(InstrumentError):
    """The instrument cannot take a setting that was asked for."""


class MotionError(InstrumentError):
    """An axis did not arrive, so its position is in doubt. The cause is known to be the machine's.

    The motor is driven and gets nowhere or is too slow, the controller names a fault, or it has restarted.
    """


class SwitchClosed(MotionError):
    """A limit switch is closed. Trying again cannot cure it: a person must back the axis off."""


class UnorderedStop(InstrumentError):
    """Motion was stopped or is held, and not by antrange. A person may have done it, so only one may undo it."""
