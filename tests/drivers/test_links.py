"""The links whose protocols no simulator speaks, against small servers on loopback."""

import struct
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217

from antrange_drivers._errors import LinkError
from antrange_drivers._links import make_link
from support.wires import _serving

CREATE_LINK, WRITE, READ = 10, 11, 12
IO_TIMEOUT = 15


@pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")  # pyserial's own.
def test_a_serial_device_server_is_reached_by_rfc2217():
    def echo(client):
        manager = rfc2217.PortManager(port, SimpleNamespace(write=client.sendall))
        while data := client.recv(1024):
            client.sendall(b"".join(manager.escape(b"".join(manager.filter(data)))))

    with (
        serial.serial_for_url("loop://") as port,
        _serving(echo) as number,
        closing(make_link(f"rfc2217://127.0.0.1:{number}", 20, baud=115200)) as link,
    ):
        link.open()
        link.write(b"?\x85\xff\n")
        assert link.read_line(b"\n") == "?\x85\xff"
        assert port.baudrate == 115200


def test_an_urgent_write_after_a_vxi11_time_out_gets_the_whole_time():
    obeyed = []

    def mute_instrument(client):
        """It has nothing to say, and needs 100 ms to take a command."""
        with client.makefile("rb") as stream:
            while mark := stream.read(4):
                call = stream.read(int.from_bytes(mark, "big") & 0x7FFFFFFF)
                (procedure,), arguments = struct.unpack(">I", call[20:24]), call[40:]
                result = {CREATE_LINK: (0, 1, 0, 1024), READ: (IO_TIMEOUT, 0, 0)}.get(procedure, (0,))
                if procedure == WRITE:
                    _, timeout_ms, _, _, length = struct.unpack(">5I", arguments[:20])
                    result = (0, length) if timeout_ms >= 100 else (IO_TIMEOUT, 0)
                    obeyed.extend([arguments[20 : 20 + length]] * (timeout_ms >= 100))
                reply = call[:4] + struct.pack(f">{5 + len(result)}I", 1, 0, 0, 0, 0, *result)
                client.sendall(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    with (
        _serving(mute_instrument) as number,
        closing(make_link(f"TCPIP0::127.0.0.1,{number}::inst0::INSTR", 3)) as link,
    ):
        link.open()
        link.write(b"*OPC?\n")
        with pytest.raises(LinkError, match="no complete reply"):
            link.read_line(b"\n", 0.05)
        link.write(b"OUTP OFF\n", urgent=True)
    assert obeyed == [b"*OPC?\n", b"OUTP OFF\n"]
