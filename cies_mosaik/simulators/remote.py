"""Serve a simulator from a process of its own, so that its failure fails the run.

When a remote simulator answers a step with an error, mosaik logs it and `world.run` returns as if
all were well. A connection that closes instead of answering makes `world.run` raise.
"""

import asyncio
import os
import socket
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mosaik_api_v3 import Simulator, run_simulator
from mosaik_api_v3.connection import Channel, EndOfRequests

from cies_mosaik import simulators
from cies_mosaik.errors import InputError, RunError
from cies_mosaik.simulators import relay

# An error in any other call reaches the script as it is.
FATAL_CALLS = ("init", "setup_done", "step", "get_data")


def open_connection(
    address: tuple[str, int], *, listen: bool, timeout_seconds: float
) -> socket.socket:
    if listen:
        with socket.create_server(address) as server:
            server.settimeout(timeout_seconds)
            print(f"Waiting for mosaik at {address[0]}:{server.getsockname()[1]}", flush=True)
            connection, _ = server.accept()
    else:
        connection = socket.create_connection(address, timeout_seconds)
    connection.settimeout(None)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def serve(name: str, connection: socket.socket) -> None:
    if os.name == "posix":  # elsewhere a socket cannot be handed on this way
        connection = _behind_relay(connection)
    simulator = getattr(simulators, name)()
    for call in FATAL_CALLS:
        setattr(simulator, call, _ending_on_error(name, getattr(simulator, call)))
    with suppress(KeyboardInterrupt):
        try:
            asyncio.run(_run(simulator, connection))
        except (ConnectionError, EndOfRequests):
            sys.exit(f"The {name} stops, as mosaik has gone.")


async def _run(simulator: Simulator, connection: socket.socket) -> None:
    channel = Channel(*await asyncio.open_connection(sock=connection))
    await run_simulator(channel, simulator, api_compliant=True)


def _behind_relay(mosaik: socket.socket) -> socket.socket:
    ours, theirs = socket.socketpair()
    with mosaik, theirs:
        descriptors = [mosaik.fileno(), theirs.fileno()]
        subprocess.Popen(
            [sys.executable, "-I", "-S", relay.__file__, *map(str, descriptors)],
            pass_fds=descriptors,
            start_new_session=True,  # a signal to our process group must spare it
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    return ours


def _ending_on_error(name: str, call: Callable[..., Any]) -> Callable[..., Any]:
    def guarded(*args: Any, **kwargs: Any) -> Any:
        try:
            return call(*args, **kwargs)
        except Exception as error:
            if not isinstance(error, InputError | RunError):
                traceback.print_exc()
            # Said at once: mosaik may end this process as soon as the connection closes.
            print(f"The {name} failed: {error}", file=sys.stderr, flush=True)
            sys.exit(1)

    return guarded
