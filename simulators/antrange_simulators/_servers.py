"""Serves a device on a loopback port or a pseudo-terminal, from threads of this process."""

import contextlib
import os
import select
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Protocol

HOST = "127.0.0.1"
_CHUNK_BYTES = 65536
_PTY_POLL_S = 0.02


class Link(Protocol):
    """One client's byte stream. Both calls raise OSError once the client has gone."""

    def read(self, timeout_s: float | None = None) -> bytes:
        """What has arrived; empty after `timeout_s` of real time."""

    def write(self, data: bytes) -> None: ...


Session = Callable[[Link], None]


def messages(link: Link, terminators: bytes) -> Iterator[str]:
    """The client's messages, each ended by any one of the `terminators`."""
    to_first = bytes.maketrans(terminators, terminators[:1] * len(terminators))
    pending = b""
    while True:
        *complete, pending = (pending + link.read().translate(to_first)).split(terminators[:1])
        yield from (message.decode("latin-1") for message in complete)


class _SocketLink:
    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection

    def read(self, timeout_s: float | None = None) -> bytes:
        # A socket that the server has closed cannot be selected; recv then raises the proper error.
        with contextlib.suppress(ValueError):
            if timeout_s is not None and not select.select([self._connection], [], [], timeout_s)[0]:
                return b""
        if data := self._connection.recv(_CHUNK_BYTES):
            return data
        raise ConnectionError("the client closed the connection")

    def write(self, data: bytes) -> None:
        self._connection.sendall(data)


class TcpServer:
    """With `exclusive`, a new client displaces the last one, as on a serial port."""

    def __init__(self, session: Session, *, exclusive: bool = False) -> None:
        self._session = session
        self._exclusive = exclusive
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._wake, self._waker = socket.socketpair()
        self._thread = threading.Thread(target=self._accept, name=f"simulator:{self.port}", daemon=True)
        self._thread.start()

    def drop_clients(self) -> None:
        clients = self._clients.copy()
        for connection in clients:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            if sys.platform == "win32":  # There, a shutdown need not wake a thread that is reading.
                connection.close()
        for thread in clients.values():
            if thread.is_alive():
                thread.join(2.0)

    def close(self) -> None:
        self._waker.close()
        self._thread.join()
        self._listener.close()
        self._wake.close()
        self.drop_clients()

    def _accept(self) -> None:
        while self._wake not in select.select([self._listener, self._wake], [], [])[0]:
            with contextlib.suppress(ConnectionError):
                connection, _ = self._listener.accept()
                if self._exclusive:
                    self.drop_clients()
                thread = threading.Thread(target=self._serve, args=(connection,), daemon=True)
                self._clients[connection] = thread
                thread.start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with connection, contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._session(_SocketLink(connection))
        finally:
            del self._clients[connection]


class PtyServer:
    """A session lasts while a client holds the terminal open. Linux only: it reports the hang-up."""

    available = sys.platform == "linux"
    path: str
    _master: int
    _hung_up: Callable[[], object]

    def __init__(self, session: Session) -> None:
        if sys.platform == "linux":
            import tty

            self._master, slave = os.openpty()
            tty.setraw(slave)
            self.path = os.ttyname(slave)
            os.close(slave)
            os.set_blocking(self._master, False)
            poller = select.poll()
            poller.register(self._master, select.POLLHUP)
            self._hung_up = lambda: poller.poll(0)
        self._session = session
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"simulator:{self.path}", daemon=True)
        self._thread.start()

    def read(self, timeout_s: float | None = None) -> bytes:
        while not self._closing.is_set():
            if select.select([self._master], [], [], _PTY_POLL_S if timeout_s is None else timeout_s)[0]:
                return os.read(self._master, _CHUNK_BYTES)
            if timeout_s is not None:
                return b""
        raise ConnectionError("the bench is shutting down")

    def write(self, data: bytes) -> None:
        # A serial line does not wait for a client that has stopped reading.
        with contextlib.suppress(BlockingIOError):
            os.write(self._master, data)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        os.close(self._master)

    def _serve(self) -> None:
        while not self._closing.wait(_PTY_POLL_S):
            if not self._hung_up():
                with contextlib.suppress(OSError):
                    self._session(self)
