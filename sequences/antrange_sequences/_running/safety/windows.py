"""Holding a Windows process, whose console or session is closing, until its bench is safe.

Windows ends the process when a console control handler returns, or after five seconds, so Python's own
signal handlers come too late. A process that has loaded user32.dll is told of a log-off or a shutdown only
through a window. See HandlerRoutine and SetConsoleCtrlHandler in Microsoft's console documentation.
"""

import ctypes
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_log = logging.getLogger(__name__)

_CTRL_SHUTDOWN_EVENT = 6
# Ctrl-C (0) and Ctrl-Break (1) have no time limit, and are left to Python.
_CAUSES = {2: "by closing the console", 5: "by a log-off", _CTRL_SHUTDOWN_EVENT: "by a log-off or shutdown"}
_WM_DESTROY, _WM_CLOSE, _WM_ENDSESSION = 0x02, 0x10, 0x16
_GWLP_WNDPROC = -4
# Windows usually gives less. This only keeps a hung process from holding up a patient one for ever.
_LONGEST_HOLD_S = 30.0

Handler = Callable[[int], bool]


def load_library(name: str) -> Any:
    """None on other systems. Each is a copy of our own, so that its prototypes disturb no other package."""
    if sys.platform == "win32":
        return ctypes.WinDLL(name)
    else:  # noqa: RET505 (mypy skips a platform's code only in this form)
        return None


def _callback(result: Any, *arguments: Any) -> Any:
    return getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(result, *arguments)


@contextmanager
def delaying_exit(demand_end: Callable[[str], None]) -> Iterator[None]:
    """`demand_end` is called from another thread, and the process then lives until this block is left."""
    has_left = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()

    def handle(event: int) -> bool:
        if event in _CAUSES and not has_left.is_set():
            demand_end(_CAUSES[event])
            if in_main_thread:  # It may be in a wait that heeds nothing, such as a program's own prompt.
                signal.raise_signal(signal.SIGINT)
            has_left.wait(_LONGEST_HOLD_S)
        return False  # On to the next handler: another bench may be waiting for its turn.

    with ExitStack() as stack:
        if kernel32 := load_library("kernel32"):
            stack.enter_context(_console_handler(kernel32, handle))
            stack.enter_context(_hidden_window(load_library("user32"), handle))
        try:
            yield
        finally:
            has_left.set()  # First, as removing a handler waits for one that is running.


@contextmanager
def _console_handler(kernel32: Any, handle: Handler) -> Iterator[None]:
    routine = _callback(ctypes.c_int, ctypes.c_uint32)(handle)
    if not kernel32.SetConsoleCtrlHandler(routine, True):
        _log.warning("closing this console would leave the bench as it is; stop with Ctrl-C")
    try:
        yield
    finally:
        kernel32.SetConsoleCtrlHandler(routine, False)


@contextmanager
def _hidden_window(user32: Any, handle: Handler) -> Iterator[None]:
    """A top-level window that is never shown, in a thread of its own. A message-only one would not be told."""
    pointer, integer, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_wchar_p
    message_types = (pointer, ctypes.c_uint, ctypes.c_size_t, ctypes.c_ssize_t)
    set_procedure = user32.SetWindowLongPtrW if ctypes.sizeof(pointer) == 8 else user32.SetWindowLongW
    for function, result, arguments in (
        (user32.CreateWindowExW, pointer, (integer, text, text, *[integer] * 5, *[pointer] * 4)),
        (set_procedure, pointer, (pointer, integer, pointer)),
        (user32.DefWindowProcW, ctypes.c_ssize_t, message_types),
        (user32.PostMessageW, integer, message_types),
    ):
        function.restype, function.argtypes = result, arguments

    def receive(window: int, message: int, word: int, long: int) -> int:
        if message == _WM_ENDSESSION and word:  # Zero: the shutdown was called off.
            handle(_CTRL_SHUTDOWN_EVENT)
        elif message == _WM_DESTROY:
            user32.PostQuitMessage(0)
        return int(user32.DefWindowProcW(window, message, word, long))

    procedure = _callback(ctypes.c_ssize_t, *message_types)(receive)
    windows: list[int] = []
    is_ready = threading.Event()

    def serve() -> None:
        try:
            window = user32.CreateWindowExW(0, "STATIC", "antrange", 0, 0, 0, 0, 0, None, None, None, None)
            if window and set_procedure(window, _GWLP_WNDPROC, procedure):
                windows.append(window)
        finally:
            is_ready.set()
        message = (ctypes.c_uint64 * 8)()  # Room for a MSG.
        while windows and user32.GetMessageW(message, None, 0, 0) > 0:
            user32.DispatchMessageW(message)

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        is_ready.wait()
        if not windows:
            _log.warning("a log-off or a shutdown would leave the bench as it is; stop with Ctrl-C first")
        yield
    finally:
        for window in windows:
            user32.PostMessageW(window, _WM_CLOSE, 0, 0)
        thread.join(1.0)
