"""A real Dask scheduler and its workers, each a process of its own on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import distributed
import pandapower as pp
from click.testing import CliRunner

from cies_mosaik.cli import commands
from tests.support import write_scenario

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


class Processes:
    def __init__(self, folder):
        self.folder, self.started = folder, []
        # A cies_mosaik with no studies in it, to shadow the real one.
        self.bare = folder / "bare"
        (self.bare / "cies_mosaik").mkdir(parents=True)
        (self.bare / "cies_mosaik/__init__.py").touch()

    def start(self, program, *arguments, packages=None):
        path = {"PYTHONPATH": str(packages)} if packages else {}
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *arguments],
            cwd=self.folder,
            env=os.environ | path | {"OMP_NUM_THREADS": "1"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.started.append(process)
        return process

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        options = ["--port", "0", "--scheduler-file", file]
        self.scheduler = self.start("scheduler", *options, packages=self.bare)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def add_worker(self, packages=None):
        """Its process and its address."""
        before = self.workers()
        options = [self.address, "--no-nanny", "--nthreads", "1"]
        process = self.start("worker", *options, packages=packages)
        [address] = wait_until(lambda: self.workers() - before)
        return process, address

    def kill_worker(self, process, address):
        process.kill()
        wait_until(lambda: address not in self.workers())

    def workers(self):
        return set(self.client.nthreads())


@contextmanager
def dask_processes(folder):
    processes = Processes(folder)
    try:
        processes.start_scheduler()
        with processes.client:
            yield processes
    finally:
        for process in processes.started:
            process.kill()
            process.wait()


def invoke(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def one_line_feeder(end_name="End"):
    net = pp.create_empty_network()
    head, end = (pp.create_bus(net, 0.4, name) for name in ("Head", end_name))
    pp.create_ext_grid(net, head)
    pp.create_line_from_parameters(net, head, end, 0.5, 0.2, 0.08, 0, 0.4, name="Cable")
    return net


def write_small_case(folder, overrides=None, end_name="End"):
    """The minimal community at the end of one line, where 70 kW or so reach 0.95 pu."""
    pp.to_json(one_line_feeder(end_name), str(folder / "line.json"))
    grid = {"network": "line.json", "households": [1], "power_factor": 1}
    return write_bare_case(folder, {"grid": grid, **(overrides or {})})


def write_bare_case(folder, overrides=None):
    """With no feeder, a run is several times as quick, and its worker needs no pandapower."""
    game = {"method": "ga", "ga": {"population": 4, "generations": 1}}
    return write_scenario(folder, {"game": game, **(overrides or {})})


def write_prices(folder, price):
    path = folder / "prices.csv"
    path.write_text("price_electricity\n" + f"{price}\n" * 24)
    return path
