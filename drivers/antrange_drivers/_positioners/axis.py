"""One motorized axis: units, soft limits, and the proof that a move has ended."""

import math

from antrange import InputError
from antrange_drivers._errors import MotionError
from antrange_drivers._positioners.axis_config import AxisSpec
from antrange_drivers._positioners.base import Controller

_ROUNDING = 1e-9
# An axis that is slower than its bench file says still arrives within this many times the expected time.
_SLOWNESS = 3.0
_RAMP_ALLOWANCE_S = 5.0
_STALL_S = 5.0


class Axis:
    """`start` a move, `poll` at `next_poll_s` until it has arrived, let it settle, then `confirm`."""

    def __init__(self, spec: AxisSpec, controller: Controller) -> None:
        controller.check_channel(spec.channel)
        scale = spec.scale or controller.unit(spec.channel)
        if scale is None:
            raise InputError("scale is required: the metres or degrees that one pulse moves")
        ends = sorted((limit - spec.offset) / scale for limit in (spec.minimum, spec.maximum))
        controller.check_rating(spec.channel, ends[0], ends[1], spec.speed / abs(scale))
        self.spec = spec
        self.controller = controller
        self._scale = scale
        self._clock = controller.clock
        self._tolerance = max(spec.tolerance, 0.51 * abs(scale) * controller.resolution(spec.channel))
        self._lost = False
        # The stretch in which the axis must be, if its counter is to be believed.
        self._expected: tuple[float, float] | None = None
        self._stops: list[float] = []
        # Until then, a motor that was given an order may not have started yet.
        self._surely_started_s = -math.inf
        self._slack_is_taken_up = False
        self.may_be_moving = False
        self.position = math.nan
        self.target = math.nan
        self.next_poll_s = 0.0
        self.arrived_s = -math.inf

    @property
    def needs_homing(self) -> bool:
        return self._lost or not self.controller.is_referenced(self.spec.channel)

    @property
    def can_home(self) -> bool:
        return self.spec.homing != "never" and self.controller.can_home(self.spec.channel)

    @property
    def moving(self) -> bool:
        return bool(self._stops)

    def locate(self) -> None:
        """After connecting: wait for rest, and see whether the axis is where it was left."""
        self._stops, self.target, self._slack_is_taken_up = [], math.nan, False
        if self.needs_homing:
            return
        self.wait_for_rest(self._deadline_s(self.spec.maximum - self.spec.minimum))
        self._lost = not self._is_where_expected()
        self._expected = (self.position, self.position)

    def wait_for_rest(self, deadline_s: float | None = None, *, insist: bool = False) -> None:
        """With `insist`, the stop is sent again for as long as the axis moves, since one can get lost."""
        deadline_s = deadline_s or self._deadline_s(0.0)
        while True:
            polled_s = self._clock.now_s()
            _, busy = self._read()
            if not busy and polled_s >= self._surely_started_s:
                break
            if busy and insist:
                self.stop()
            if busy and polled_s > deadline_s:
                raise MotionError(f"the {self.spec.name} axis does not come to rest")
            self._clock.sleep(self.controller.poll_interval_s)
        self.may_be_moving = False

    def read_position(self) -> float:
        """Where the axis is at this instant, at rest or not."""
        self._read()
        return self.position

    def home(self) -> None:
        # The switch is sought at a fraction of the working speed, from anywhere along the travel.
        self._lost = self.may_be_moving = True
        self.controller.home(self.spec.channel, self._deadline_s(5 * (self.spec.maximum - self.spec.minimum)))
        self.accept_reference()

    def accept_reference(self) -> None:
        """The controller's counter is right again."""
        self._lost, self._expected = False, None
        self.locate()

    def start(self, target: float) -> None:
        if not self.spec.minimum - _ROUNDING <= target <= self.spec.maximum + _ROUNDING:
            raise InputError(
                f"{self.spec.name} {self.spec.format(target)} is outside the soft limits, "
                f"{self.spec.format(self.spec.minimum)} to {self.spec.format(self.spec.maximum)}"
            )
        if self.needs_homing:
            raise MotionError(f"the {self.spec.name} axis must be homed before it moves")
        self.target = target
        if self.controller.can_home(self.spec.channel):
            self._check_counter()  # A power cut since the last poll would have zeroed it.
        start = self.position
        if not self._slack_is_taken_up and abs(target - start) < abs(self.spec.approach):
            start = target + self.spec.approach  # The play may lie on either side, so assume the wrong one.
        # A switch found in transit is at no known angle.
        self._stops = [target] if math.isnan(start) else self.spec.stops(start, target)
        self._slack_is_taken_up = False
        self._start_leg()
        self._check_counter()  # The first poll may have to wait until a trace has been read out.

    def poll(self) -> None:
        polled_s = self._clock.now_s()
        at_limit, busy = self._read()
        error = abs(self.position - self._stops[0])
        if not self._is_where_expected():
            raise self._fault(f"jumped to {self.spec.format(self.position)}")
        if not busy and error <= self._tolerance and polled_s >= self._credible_s:
            self.may_be_moving = False
            self._stops.pop(0)
            self._expected = (self.position, self.position)
            self.arrived_s, self._surely_started_s = self._clock.now_s(), -math.inf
            self._slack_is_taken_up = not self._stops
            if self._stops:
                self._start_leg()
            return
        if at_limit and not busy:
            raise self._fault(f"is at a limit switch, at {self.spec.format(self.position)}")
        # More than an encoder's flicker. A switch shows no progress, so only its deadline guards it.
        if abs(self.position - self._progressed_to) > min(self._tolerance, self.spec.speed):
            self._note_progress()
        elif polled_s > self._stall_deadline_s and self.spec.channel.motion != "switch":
            raise self._fault(f"stalled at {self.spec.format(self.position)}")
        if polled_s > self._move_deadline_s:
            raise self._fault(f"was still at {self.spec.format(self.position)} when its time ran out")
        self._schedule_poll()

    def confirm(self) -> float:
        """The position, provided that the axis is idle and has not stirred since it arrived."""
        before = self.position
        _, busy = self._read()
        off_target = abs(self.position - self.target) > self._tolerance
        if busy or off_target or not abs(self.position - before) <= self._tolerance:
            raise self._fault(f"did not stay at rest, and is at {self.spec.format(self.position)}")
        return self.position

    def stop(self) -> None:
        self._stops, self.target = [], math.nan
        self.controller.stop(self.spec.channel)

    def _check_counter(self) -> None:
        if self.spec.channel.motion != "switch":
            self._read()
            if not self._is_where_expected():
                raise self._fault(f"jumped to {self.spec.format(self.position)}")

    def _start_leg(self) -> None:
        stop = self._stops[0]
        start = self.spec.maximum + self.spec.minimum - stop if math.isnan(self.position) else self.position
        self._expected = (min(start, stop), max(start, stop))
        self.may_be_moving = True
        try:
            self.controller.start_move(
                self.spec.channel, (stop - self.spec.offset) / self._scale, self.spec.speed / abs(self._scale)
            )
        finally:  # An order whose reply was lost may have been obeyed.
            started_s = self._clock.now_s()
            self._surely_started_s = started_s + self.controller.start_delay_s
        self._due_s = started_s + self.spec.travel_time_s(stop - start) + 0.005
        # Where the position cannot show that a late starter has been and gone, only time can.
        self._credible_s = self._surely_started_s
        if self.spec.channel.motion == "switch" or abs(stop - start) <= 2 * self._tolerance:
            self._credible_s = self._due_s = self._due_s + self.controller.start_delay_s
        self._move_deadline_s = self._deadline_s(stop - start)
        self._note_progress()
        self._schedule_poll()

    def _note_progress(self) -> None:
        self._progressed_to = self.position
        self._stall_deadline_s = self._clock.deadline_s(_STALL_S + self.controller.start_delay_s, 0.5)

    def _schedule_poll(self) -> None:
        """Keep the controller's polling rate, timed so that one poll falls on the expected arrival."""
        interval_s, now_s = self.controller.poll_interval_s, self._clock.now_s()
        due_soon = 0 < self._due_s - now_s < 2 * interval_s
        self.next_poll_s = self._due_s if due_soon else now_s + interval_s

    def _deadline_s(self, length: float) -> float:
        allowance_s = _SLOWNESS * self.spec.travel_time_s(length) + _RAMP_ALLOWANCE_S
        return self._clock.deadline_s(allowance_s, self.controller.config.timeout_s)

    def _read(self) -> tuple[bool, bool]:
        status = self.controller.read_status(self.spec.channel)
        number = math.nan if status.position is None else status.position
        self.position = round(self.spec.offset + self._scale * number, 9) + 0.0
        return status.at_limit, status.busy

    def _is_where_expected(self) -> bool:
        if self._expected is None or self.spec.channel.motion == "switch":
            return True
        slack = 3 * self._tolerance  # Room for a motor that overruns and comes back.
        return self._expected[0] - slack <= self.position <= self._expected[1] + slack

    def _fault(self, what: str) -> MotionError:
        # Stepper counters go wrong in a stall. Controllers that cannot be homed have encoders.
        self._lost = self.controller.can_home(self.spec.channel)
        bound_for = "" if math.isnan(self.target) else f" (target {self.spec.format(self.target)})"
        return MotionError(f"the {self.spec.name} axis {what}{bound_for}")
