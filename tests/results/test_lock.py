"""One writer for a folder, whole files from any number, and nothing that only POSIX has."""

import errno
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

import cies_mosaik
from cies_mosaik import api
from cies_mosaik.cli.options import default_folder
from cies_mosaik.results.folder import LOCK, atomic_file, write_atomically
from cies_mosaik.results.lock import locked
from tests.fork_server import run_python
from tests.study.dask_processes import wait_until, write_small_case
from tests.support import QUICK_FLAGS, command, problems_of, quick, write_scenario

TAKEN = "already takes the results of another run or study"
WITHOUT_POSIX = """
import os, signal, sys
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
for name in ("fork", "getuid", "geteuid", "killpg", "setsid", "sched_getaffinity", "O_DIRECTORY"):
    delattr(os, name)
for name in ("SIGALRM", "SIGHUP", "SIGKILL", "SIGPIPE", "SIGUSR1", "alarm", "pthread_sigmask"):
    delattr(signal, name)

def refuse_to_open_folders(event, arguments):
    if event == "open" and arguments[0] == os.path.abspath("out"):
        raise PermissionError(arguments[0])

sys.addaudithook(refuse_to_open_folders)
from cies_mosaik.cli import main
main()
"""


def hidden_files(folder):
    return [path.name for path in folder.rglob(".*")]


def test_a_second_writer_is_refused_until_the_first_is_killed(tmp_path):
    path, out = write_scenario(tmp_path, {"time.days": 3000}), tmp_path / "out"
    day = quick(path, {"time.days": 1})
    with subprocess.Popen(command("solve", path, "--out", out, *QUICK_FLAGS)) as first:
        try:
            wait_until(lambda: (out / "partial/day-0001.json").exists() or first.poll())
            (problem,) = problems_of(cies_mosaik.solve, day, out=out, restart=True)
        finally:
            first.kill()
    assert TAKEN in problem
    assert (out / LOCK).exists()
    (out / ".half.cies-mosaik-tmp").touch()
    assert cies_mosaik.solve(day, out=out, restart=True).complete
    assert not hidden_files(out)


@pytest.mark.parametrize("play", ["solve", "run", "compare", "study"])
def test_a_locked_folder_is_refused_and_left_alone(play, tmp_path):
    scenario, out = quick(write_scenario(tmp_path)), tmp_path / "out"
    with locked(out):
        assert TAKEN in problems_of(getattr(cies_mosaik, play), scenario, out=out)[0]
        assert [path.name for path in out.iterdir()] == [LOCK]
    assert not out.exists()


def test_the_lock_lasts_until_the_report_is_drawn(tmp_path, monkeypatch):
    problems, out = [], tmp_path / "out"
    monkeypatch.setattr(
        api, "report_or_warn", lambda *_: problems.extend(problems_of(locked(out).__enter__))
    )
    cies_mosaik.solve(quick(write_scenario(tmp_path)), out=out)
    assert TAKEN in problems[0]


def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch, caplog):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(FileLock, "acquire", refuse)
    assert cies_mosaik.solve(quick(write_scenario(tmp_path)), out=tmp_path / "out").complete
    assert "cannot be locked (No locks available)" in caplog.text


def test_two_writers_of_one_file_do_not_mix(tmp_path):
    with atomic_file(tmp_path / "a.csv") as slow:
        slow.write(b"slow, ")
        slow.flush()
        write_atomically(tmp_path / "a.csv", ["the quick one's rows"])
        assert (tmp_path / "a.csv").read_text() == "the quick one's rows"
        slow.write(b"but whole")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["slow, but whole"]


def test_a_file_that_is_open_elsewhere_is_waited_for_and_then_named(tmp_path, monkeypatch):
    replace, path = Path.replace, tmp_path / "a.csv"
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * 2

    def as_on_windows(new, target):
        if refusals:
            raise refusals.pop()
        return replace(new, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_atomically(path, ["old"])
    refusals += [PermissionError(errno.EACCES, "Access is denied")] * 100
    with pytest.raises(PermissionError, match=r"a\.csv cannot be replaced .* close it"):
        write_atomically(path, ["new"])
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "folder"), [("Aux", "Aux_"), ("com1", "com1_"), ("cons", "cons")])
def test_a_name_that_windows_reserves_is_no_folder_there(name, folder, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert default_folder(name).name == folder


@pytest.mark.skipif(sys.platform != "linux", reason="takes away what Linux has")
def test_a_run_needs_nothing_that_only_posix_has(tmp_path):
    done = run_python(tmp_path, "-c", WITHOUT_POSIX, "run", write_small_case(tmp_path), "--out=out")
    assert done.returncode == 0, done.stderr
    assert cies_mosaik.load_results(tmp_path / "out").complete
    assert (tmp_path / "out/report.html").is_file()
    assert not hidden_files(tmp_path / "out")
