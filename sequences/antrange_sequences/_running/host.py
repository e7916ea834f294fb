"""What a run asks of the PC: to stay awake, and to pass on signals."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def staying_awake() -> Iterator[None]:
    """Where the system allows it. A server with no desktop has no such service, and does not sleep."""
    with ExitStack() as stack:
        with suppress(Exception):
            from wakepy import keep

            stack.enter_context(keep.running(on_fail="pass"))
        yield


@contextmanager
def passing_signals_to(interrupt: Callable[[str], None]) -> Iterator[None]:
    def handle(number: int, _frame: object) -> None:
        interrupt("by Ctrl-C" if number == signal.SIGINT else f"by {signal.Signals(number).name}")

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                # Under nohup a hang-up is ignored on purpose.
                if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, handle) or signal.SIG_DFL)
        yield
