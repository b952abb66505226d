"""A forked Python does what a fresh one does, or the tests that use it would prove nothing."""

import subprocess
import sys

import pytest

from tests.fork_server import run_python

SCRIPT = """
import atexit, os, sys
import neighbour
print(__name__, sys.argv[1:], os.getcwd(), os.environ["COLOUR"], "cies_mosaik" in sys.modules)
atexit.register(print, "ended", file=sys.stderr)
sys.exit(3)
"""


@pytest.mark.parametrize("start", [["-c", SCRIPT], ["-m", "script"], ["script.py"]])
def test_it_has_its_own_folder_environment_streams_and_status(start, tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "neighbour.py").touch()
    monkeypatch.setenv("COLOUR", start[0])
    forked = run_python(tmp_path, *start, "a b")
    fresh = subprocess.run(
        [sys.executable, *start, "a b"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (forked.returncode, forked.stdout, forked.stderr) == (3, fresh.stdout, "ended\n")


def test_an_error_fails_it(tmp_path):
    done = run_python(tmp_path, "-c", "1 / 0")
    assert (done.returncode, "ZeroDivisionError" in done.stderr) == (1, True)
