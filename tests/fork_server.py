"""Python processes that start at once, as forks of one that has the libraries loaded.

A fresh process spends seconds on importing them. A fork is still a process of its own, with its
own folder, environment, streams and exit status, and it imports cies_mosaik anew. Tests of
signals, of start-up and of what gets imported use `subprocess` instead.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

LIBRARIES = (
    "cvxpy",
    "deap.tools",
    "jinja2",
    "mosaik",
    "pandapower.networks",
    "plotly.offline",
    "power_grid_model",
    "pydantic.main",
    "rich.progress",
    "scipy.signal",
)
STREAMS = ("stdout", "stderr")


def run_python(folder, *arguments):
    """`python ARGUMENTS` in the folder, with its output captured as text."""
    command = [sys.executable, *map(str, arguments)]
    if sys.platform != "linux":  # elsewhere a fork is missing or unsafe
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)
    server = _server(frozenset(item for item in os.environ.items() if item[0][:6] == "PYTHON"))
    with TemporaryDirectory() as streams:
        request = [command[1:], str(folder), dict(os.environ), streams]
        try:
            print(json.dumps(request), file=server.stdin, flush=True)
            status = int(server.stdout.readline())
        except BaseException:  # or the next request would get this one's answer
            _server.cache_clear()
            os.killpg(server.pid, signal.SIGKILL)
            raise
        printed = (Path(streams, name).read_text() for name in STREAMS)
        return subprocess.CompletedProcess(command, status, *printed)


@cache
def _server(_python_variables):
    """One for each setting of the variables that Python reads only when it starts."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen([sys.executable, "-P", __file__], start_new_session=True, **pipes)
    atexit.register(server.communicate)
    return server


def _wait_to_be_forked():
    """Returns a request in the child. The server ends with its input."""
    gc.disable()
    for library in LIBRARIES:
        import_module(library)
    gc.freeze()
    gc.enable()
    for line in sys.stdin:
        if not (child := os.fork()):
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    os._exit(0)


def _act_as_python(arguments, folder, environment, streams):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, name in enumerate(STREAMS, 1):
        os.dup2(os.open(Path(streams, name), os.O_WRONLY | os.O_CREAT), descriptor)
    match arguments:
        case ["-m", module, *rest]:
            sys.argv, sys.path[:0] = [module, *rest], [folder]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", code, *rest]:
            sys.argv, sys.path[:0] = ["-c", *rest], [""]
            sys.modules["__main__"] = main = ModuleType("__main__")
            exec(code, vars(main))
        case [script, *_]:
            sys.argv, sys.path[:0] = arguments, [str(Path(script).resolve().parent)]
            runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    _act_as_python(*_wait_to_be_forked())
