"""Loopback stand-ins for a cable: one that follows a script, and one that tampers with the traffic."""

import re
import select
import socket
import threading
from contextlib import contextmanager, suppress


@contextmanager
def _serving(session):
    """Yields the port. Clients are served one after another."""
    done = threading.Event()

    def accept():
        while not done.is_set() or select.select([listener], [], [], 0)[0]:
            if select.select([listener], [], [], 0.02)[0]:
                with listener.accept()[0] as client, suppress(OSError):
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    session(client)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=accept, daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            done.set()
            thread.join(20)


@contextmanager
def scripted(script):
    """A device that expects exactly these (sent, reply) bytes. The client must close before the block ends."""
    received = bytearray()

    def session(client):
        for sent, reply in script:
            start = len(received)
            while len(received) < start + len(sent) and sent.startswith(received[start:]):
                if not (byte := client.recv(1)):
                    return
                received.extend(byte)
            if received[start:] != sent:
                break
            client.sendall(reply)
        while data := client.recv(4096):
            received.extend(data)

    try:
        with _serving(session) as port:
            yield port
    finally:
        assert bytes(received).splitlines(True) == b"".join(sent for sent, _ in script).splitlines(True)


class Relay:
    """`to_device` and `to_host` may rewrite what passes. `address` stands in for the device's."""

    def __init__(self):
        self.sent, self.answered = bytearray(), bytearray()
        self.to_device = self.to_host = lambda data: data
        self.unplugged = False
        self._client = None

    def cut(self):
        self._client.shutdown(socket.SHUT_RDWR)

    def carry(self, client, port):
        self._client = client
        with socket.create_connection(("127.0.0.1", port)) as device:
            device.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self.unplugged:
                source = select.select([client, device], [], [])[0][0]
                if not (data := source.recv(65536)) or self.unplugged:
                    return
                if source is client:
                    self.sent += data
                    device.sendall(self.to_device(data))
                else:
                    self.answered += data
                    client.sendall(self.to_host(data))


@contextmanager
def relayed(address):
    relay, port = Relay(), re.search(r"127\.0\.0\.1:+(\d+)", address)
    with _serving(lambda client: relay.carry(client, int(port[1]))) as own_port:
        relay.address = f"{address[: port.start(1)]}{own_port}{address[port.end(1) :]}"
        yield relay


def script(*steps, sent_end="\n", reply_end="\n"):
    """A step is a command without a reply, or `command -> reply`, or a (command, reply bytes) pair."""
    pairs = []
    for step in steps:
        if isinstance(step, str):
            command, arrow, text = step.partition(" -> ")
            step = command, (text + reply_end).encode() if arrow else b""
        pairs.append(((step[0] + sent_end).encode("latin-1"), step[1]))
    return pairs
