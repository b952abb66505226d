"""Passes mosaik's requests to a simulator's process, and outlives it. Run by `remote`.

mosaik notices a closed connection only while it waits for an answer. If a simulator dies between
two requests, mosaik sends the next one and waits for ever. So the relay keeps the connection until
that request has come, and closes it then.

This file runs on its own, with the standard library alone.
"""

import socket
import sys
from contextlib import suppress

HEADER_BYTES = 4  # the length of the message that follows


def relay(mosaik: socket.socket, simulator: socket.socket) -> None:
    """Our simulators ask mosaik nothing, so requests and answers take turns."""
    with suppress(OSError, EOFError):
        while True:
            simulator.sendall(_message(mosaik))
            mosaik.sendall(_message(simulator))


def _message(connection: socket.socket) -> bytearray:
    header = _read(connection, HEADER_BYTES)
    return header + _read(connection, int.from_bytes(header, "big"))


def _read(connection: socket.socket, size: int) -> bytearray:
    received = bytearray()
    while len(received) < size:
        if not (part := connection.recv(min(size - len(received), 2**20))):
            raise EOFError
        received += part
    return received


if __name__ == "__main__":
    relay(*(socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:]))
