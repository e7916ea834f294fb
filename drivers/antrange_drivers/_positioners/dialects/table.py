"""Dialect tables: a controller's commands and replies, in TOML. docs/instruments.md describes the keys."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, NonNegativeInt, model_validator

from antrange._errors import suggest
from antrange._files.config import Section
from antrange._units import Seconds
from antrange_drivers._positioners.base import Motion, Terminator

SHIPPED = Path(__file__).parents[2] / "dialects"
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_PLACEHOLDERS = (
    "channel",
    "target",
    "target_sign",
    "target_abs",
    "step_sign",
    "step_abs",
    "speed",
    "polarization",
)


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"this is not a regular expression: {error}") from error
    return pattern


_Pattern = Annotated[str, AfterValidator(_compiles)]


class Exchange(Section):
    """Without `reply`, the controller says nothing back."""

    send: str
    reply: _Pattern | None = None

    @model_validator(mode="after")
    def _check_command(self) -> Self:
        if not self.send.strip():
            raise ValueError(
                "send is blank: in your own copy of this file, fill in the commands from the controller's "
                "manual, and name that copy as the driver"
            )
        if not self.send.isascii():
            raise ValueError("send must be plain ASCII")
        for name in PLACEHOLDER.findall(self.send):
            if name not in _PLACEHOLDERS:
                raise ValueError(f"there is no placeholder {{{name}}}; {suggest(name, _PLACEHOLDERS)}")
        return self


def _check_not_moving(exchange: Exchange) -> Exchange:
    if names := [name for name in PLACEHOLDER.findall(exchange.send) if name != "channel"]:
        raise ValueError(f"{{{names[0]}}} has a value only in a move")
    return exchange


_PlainExchange = Annotated[Exchange, AfterValidator(_check_not_moving)]


class Commands(Section):
    unit: float | None = Field(default=None, gt=0)
    resolution: float = Field(default=0.1, gt=0)
    prepare: tuple[_PlainExchange, ...] = ()
    move: tuple[Exchange, ...] = ()
    status: tuple[_PlainExchange, ...] = ()
    stop: tuple[_PlainExchange, ...] = ()
    home: tuple[_PlainExchange, ...] = ()
    home_position: float | None = Field(default=None, allow_inf_nan=False)
    settings: tuple[_PlainExchange, ...] = ()


class Rating(Section):
    """What one channel's mechanics can do, in the controller's unit."""

    minimum: float
    maximum: float
    min_speed: float = 0.0
    max_speed: float


class Dialect(Section):
    description: str
    write_terminator: Terminator
    read_terminator: Terminator = Field(min_length=1)
    tcp_terminator: Terminator | None = None
    baud: int = Field(default=9600, gt=0)
    rtscts: bool = False
    pause_s: Annotated[Seconds, Field(ge=0)] = 0.0
    start_delay_s: Annotated[Seconds, Field(ge=0)] = 0.0
    moves_together: bool = True
    needs_homing: bool = False
    channel_pattern: _Pattern = ".*"
    channel_suffixes: tuple[Annotated[str, Field(pattern=r"^[ -~]*$")], ...] = Field(
        default=("",), min_length=1
    )
    identify: _PlainExchange
    error_reply: _Pattern | None = None
    errors: dict[str, str] = Field(default_factory=dict)
    fault_bits: dict[NonNegativeInt, str] = Field(default_factory=dict)
    stop_codes: tuple[str, ...] = ()
    limit_bits: tuple[NonNegativeInt, ...] = ()
    ratings: dict[str, Rating] = Field(default_factory=dict)
    # What the three kinds of motion have in common.
    common: Commands = Commands()
    linear: Commands | None = None
    rotary: Commands | None = None
    switch: Commands | None = None

    def commands(self, motion: Motion) -> Commands | None:
        own: Commands | None = getattr(self, motion)
        return own and self.common.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.identify.reply is None:
            raise ValueError("identify needs a reply, by which the link is proved")
        motions: tuple[Motion, ...] = ("linear", "rotary", "switch")
        if not any(map(self.commands, motions)):
            raise ValueError("a dialect needs a [linear], [rotary] or [switch] table")
        for motion in motions:
            if (commands := self.commands(motion)) is None:
                continue
            needed = ("move", "status", "stop", *(["home"] if self.needs_homing else []))
            if missing := [key for key in needed if not getattr(commands, key)]:
                raise ValueError(f"[{motion}] needs {' and '.join(missing)}")
            if not any(
                re.search(r"\{(target|step|polarization)", exchange.send) for exchange in commands.move
            ):
                raise ValueError(f"{motion}.move never says where to: use a placeholder such as {{target}}")
            replies = "".join(exchange.reply or "" for exchange in commands.status)
            for group in ("horizontal", "vertical") if motion == "switch" else ("position", "busy"):
                if f"(?P<{group}" not in replies:
                    raise ValueError(f"{motion}.status needs a reply with the group (?P<{group}>...)")
        return self
