"""The command as users start it: a process of its own."""

import signal
import subprocess
import sys

import pytest

import cies_mosaik
from tests.support import DATA, QUICK_FLAGS, command, run_command, write_scenario


def start(arguments, folder):
    def heed_ctrl_c():  # a test run that a shell put in the background inherits it as ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(
        arguments, cwd=folder, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    )


def test_run_with_no_argument_tells_the_papers_day(tmp_path):
    done = run_command(tmp_path, "run", "--fail-on-violation", "--seed", 3, *QUICK_FLAGS)
    summary = cies_mosaik.load_results(tmp_path / "results/paper").summary
    lowest = summary["grid"]["lowest_voltage_pu"]
    assert (done.returncode, done.stderr, summary["seed"]) == (3, "Day 1 of 1\n", 3)
    for account in ("operator_profit", "aggregator_surplus", "storage_revenue", "emissions_kg"):
        assert f"{summary['totals'][account]:,.2f}" in done.stdout
    assert f"{lowest['value']:.4f} pu  {lowest['name']}, {lowest['time'][11:16]}" in done.stdout
    assert "Unscheduled, it is out of limits in 2 of 24 steps" in done.stdout
    assert (tmp_path / done.stdout.splitlines()[-1].removeprefix("Open ")).is_file()


def test_new_writes_a_scenario_that_runs_and_never_overwrites_it(tmp_path):
    assert run_command(tmp_path, "new", "mine").returncode == 0
    done = run_command(tmp_path, "solve", "mine", "--strategy", 1, *QUICK_FLAGS)
    assert done.returncode == 0
    assert "No feeder was checked" in done.stdout
    assert cies_mosaik.load_results(tmp_path / "results/my_community").totals.storage_revenue == 0
    (tmp_path / "mine/scenario.toml").write_text("# edited")
    assert run_command(tmp_path, "new", "mine").returncode == 2
    assert (tmp_path / "mine/scenario.toml").read_text() == "# edited"


def test_bad_input_exits_2_with_every_problem(tmp_path):
    faults = {
        "storage.colour": "red",
        "pv.power_kw": "[1, 2]",
        "turbine.max_kw": "nan",
        "demand.heat.curtail_share": "1.5",
        "grid.storage": "Bus R99",
        "time.timezone": "Mars/Olympus",
        "time.days": "9999999",
    }
    done = run_command(tmp_path, "run", *(f"--set={key}={value}" for key, value in faults.items()))
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Error: 7 problems:")
    assert all(f"  - {key}: " in done.stderr for key in faults)
    assert not list(tmp_path.iterdir())


def test_an_infeasible_day_exits_2_with_only_its_explanation(tmp_path):
    done = run_command(tmp_path, "run", "--set", "turbine.max_kw=1")
    assert done.returncode == 2
    _, error = done.stderr.splitlines()
    assert error.startswith("Error: 2023-01-15 is infeasible: the group 'residents' is short of")
    assert "turbine.max_kw" in error


def test_a_name_cannot_lead_out_of_the_results_folder(tmp_path):
    run_command(tmp_path, "solve", write_scenario(tmp_path, {"name": "../up"}), *QUICK_FLAGS)
    assert (tmp_path / "results/_up/summary.json").is_file()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_on_day_5_leaves_the_finished_days(tmp_path, name):
    settings = ["time.days=365", "game.ga.generations=5", "game.method=ga"]
    arguments = command("run", "--out=out", *(f"--set={setting}" for setting in settings))
    with start(arguments, tmp_path) as process:
        assert "Day 5 of 365\n" in process.stderr
        process.send_signal(getattr(signal, name))
        told = process.stderr.read()

    results = cies_mosaik.load_results(tmp_path / "out")
    days = len(results.days)  # 4, unless this process was held up before it sent the signal
    assert 4 <= days < 365
    assert (results.complete, len(results.schedule), len(results.grid)) == (
        False,
        24 * days,
        24 * days,
    )
    if name != "SIGKILL":
        assert (process.returncode, results.summary["stopped_because"]) == (130, "interrupted")
        assert f"Interrupted.\n{days} of 365 days are in out, marked incomplete.\n" in told
        assert "Traceback" not in told
    another = run_command(tmp_path, "solve", "paper", "--out=out", "--restart", *QUICK_FLAGS)
    assert another.returncode == 0


def test_help_and_solve_import_only_what_they_need(tmp_path):
    script = (
        "import sys, cies_mosaik.cli; assert 'numpy' not in sys.modules; "
        "cies_mosaik.solve('paper', out=sys.argv[1]); "
        "assert not {'mosaik', 'pandapower'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 0
    assert (tmp_path / "report.html").is_file()


def test_an_empty_out_is_bad_input(tmp_path):
    done = run_command(tmp_path, "solve", "paper", "--out", "", "--set", "time.days=0")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "2 problems" in done.stderr


def test_a_name_that_the_console_cannot_show(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    done = run_command(tmp_path, "solve", write_scenario(tmp_path, {"name": "社区"}), *QUICK_FLAGS)
    assert (done.returncode, done.stdout[:12]) == (0, "\\u793e\\u533a")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_scip(tmp_path):
    case = DATA / "cases/winter_spot.toml"
    arguments = command("solve", case, "--method=exact", "--time-limit=120", "--set=game.effort=0")
    with start(arguments, tmp_path) as process:
        assert "Day 1 of 1\n" in process.stderr
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read().splitlines()[-1], process.wait()) == ("Interrupted.", 130)
