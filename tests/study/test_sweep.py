"""`study` on a real scheduler and workers."""

import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import dask
import pandas as pd
import psutil
import pytest

import cies_mosaik
from cies_mosaik.studies.outcome import TOTALS
from tests.study.dask_processes import (
    dask_processes,
    invoke,
    wait_until,
    write_bare_case,
    write_prices,
    write_small_case,
)
from tests.support import command

BASE = "demand.electricity.base_kw"
BATTERY = {"capacity_kwh": 50, "max_kw": 10, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
SWEEP = ["--vary", f"{BASE}=40,60,80,100", "--vary", "game.seed=1,2,3"]
IMPATIENT = {"distributed.comm.timeouts.connect": "2s"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_processes(tmp_path_factory.mktemp("cluster")) as processes:
        processes.add_worker()
        yield processes


@pytest.fixture
def study(cluster, tmp_path):
    def run(case, *arguments):
        options = ["--cluster", cluster.address, "--out", tmp_path / "out"]
        return invoke("study", case, *arguments, *options)

    return run


@pytest.fixture(scope="module")
def unbroken(cluster, tmp_path_factory):
    """The study.csv of SWEEP on one worker."""
    folder = tmp_path_factory.mktemp("unbroken")
    options = ["--cluster", cluster.address, "--out", folder / "out"]
    assert invoke("study", write_bare_case(folder), *SWEEP, *options).exit_code == 0
    return (folder / "out/study.csv").read_bytes()


def table(folder, name="study.csv"):
    return pd.read_csv(folder / "out" / name, float_precision="round_trip")


def stored_runs(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("out/runs/[!.]*.json")}


def test_rows_are_those_of_single_runs(study, tmp_path):
    case = write_small_case(tmp_path, {"storage": BATTERY, "pv.power_kw": [0] * 12 + [20] * 12})
    done = study(case, "--vary", "strategy=1,2", "--vary", "pv.power_kw.scale=0.5,10")

    rows = table(tmp_path)
    assert list(rows)[:11] == ["strategy", "pv.power_kw.scale", "draw", "status", *TOTALS]
    assert rows.iloc[:, :4].to_numpy().tolist() == [
        [strategy, scale, 0, "ok"] for strategy in (1, 2) for scale in (0.5, 10)
    ]
    for row, strategy, peak_kw in ((0, 1, 10), (3, 2, 200)):
        by_hand = {"pv.power_kw": [0] * 12 + [peak_kw] * 12}
        alone = cies_mosaik.run(cies_mosaik.load_scenario(case, by_hand, strategy=strategy))
        expected = [*alone.totals[list(TOTALS)], alone.grid.vm_min_pu.min()]
        assert rows.loc[row, [*TOTALS, "vm_min_pu"]].tolist() == pytest.approx(
            expected, nan_ok=True
        )
        assert rows.violating_steps[row] == (alone.grid.violations > 0).sum()
    assert "4 of 4 runs done" in done.stderr
    assert "In 0 of 4 variants, the feeder holds." in done.stdout


def test_a_killed_worker_loses_no_run_and_doubles_none(cluster, study, unbroken, tmp_path):
    process, address = cluster.add_worker()
    case = write_bare_case(tmp_path)

    def kill_it_at_work():
        wait_until(lambda: stored_runs(tmp_path) and cluster.client.processing()[address])
        finished = len(stored_runs(tmp_path))
        cluster.kill_worker(process, address)
        return finished

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_it_at_work)
        done = study(case, *SWEEP)
    assert 0 < killing.result() < 12
    assert done.exit_code == 0
    assert done.stderr.count(" runs done") == len(stored_runs(tmp_path)) == 12
    assert table(tmp_path).status.tolist() == ["ok"] * 12
    assert (tmp_path / "out/study.csv").read_bytes() == unbroken


def test_local_workers_keep_to_loopback_and_a_stopped_study_resumes(study, unbroken, tmp_path):
    case = write_bare_case(tmp_path)
    arguments = command("study", case, *SWEEP, "--workers", 2, "--out", tmp_path / "out")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: stored_runs(tmp_path) or process.poll() is not None)
            process.send_signal(signal.SIGSTOP)  # or it might finish while we look
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
            second = study(case, "--vary", f"{BASE}=1,2")
            listening = [
                connection.laddr.ip
                for member in family
                for connection in member.net_connections()
                if connection.status == psutil.CONN_LISTEN
            ]
        finally:
            process.send_signal(signal.SIGTERM)
            process.send_signal(signal.SIGCONT)
        said = process.communicate(timeout=120)[1]
    assert (second.exit_code, "another run or study" in second.stderr) == (2, True)
    assert set(listening) == {"127.0.0.1"}
    assert process.returncode == 130
    assert "The same command resumes." in said
    assert "Traceback" not in said
    before, statuses = stored_runs(tmp_path), table(tmp_path).status.tolist()
    assert statuses.count("pending") == 12 - statuses.count("ok") > 0
    # The signal may fall between a run's file and its row.
    assert statuses.count("ok") in (len(before) - 1, len(before))

    (tmp_path / "out/runs/.half.cies-mosaik-tmp").touch()
    assert f"{len(before)} of them from before" in study(case, *SWEEP).stderr
    assert not list((tmp_path / "out").rglob(".*"))
    assert before.items() < stored_runs(tmp_path).items()
    assert (tmp_path / "out/study.csv").read_bytes() == unbroken


def test_only_what_is_unchanged_is_reused(study, tmp_path):
    load = tmp_path / "load.csv"
    load.write_text("time,kw\n" + "".join(f"2024-01-15 {h:02}:00,50\n" for h in range(24)))
    case = write_small_case(tmp_path, {BASE: {"file": "load.csv"}})
    prices = write_prices(tmp_path, 0.25)

    def new_runs(scales):
        before = stored_runs(tmp_path)
        study(case, "--vary", f"{BASE}.scale={scales}", "--prices", prices)
        return len(stored_runs(tmp_path).items() - before.items())

    def profit():
        return table(tmp_path).operator_profit[0]

    assert new_runs("1") == 1
    assert profit() == pytest.approx(24 * 50 * (0.25 - 0.3))
    assert new_runs("2,1") == 1
    assert new_runs("1,2") == 0
    write_prices(tmp_path, 0.2)
    assert new_runs("1") == 1
    assert profit() == pytest.approx(24 * 50 * (0.2 - 0.3))
    load.write_text(load.read_text().replace(",50", ",60"))
    assert new_runs("1") == 1
    assert profit() == pytest.approx(24 * 60 * (0.2 - 0.3))
    feeder = tmp_path / "line.json"
    feeder.write_text(feeder.read_text().replace("Cable", "Wire"))
    assert new_runs("1") == 1
    for path in tmp_path.glob("out/runs/*"):
        path.write_text("{")
    assert new_runs("1") == 1


def test_a_run_without_a_result_is_a_row_with_its_reason(study, tmp_path):
    heat = {"base_kw": 10, "elasticity": -0.5, "reference_price": 0.1}
    heater = {"max_kw": 20, "cop": 1}
    case = write_small_case(tmp_path, {"demand.heat": heat, "electric_heater": heater})
    varied = ["--vary", "electric_heater.max_kw=-1,1,20", "--vary", "grid.storage=Head,=Nowhere"]
    done = study(case, *varied)

    rows = table(tmp_path)
    assert done.exit_code == 0
    assert rows.status.tolist() == ["invalid", "invalid", "infeasible", "invalid", "ok", "invalid"]
    assert rows.operator_profit.notna().tolist() == (rows.status == "ok").tolist()
    assert "-1 is not allowed" in rows.reason[0]
    assert "heat" in rows.reason[2]
    assert "no bus '=Nowhere'" in rows.reason[5]
    assert rows["grid.storage"][5] == "'=Nowhere"
    assert study(case, "--vary", "electric_heater.max_kw=1").exit_code == 2


def test_draws_are_those_of_single_runs(study, tmp_path):
    case = write_small_case(tmp_path)
    done = study(case, "--vary", f"{BASE}=10,72", "--draws", 40)

    alone = cies_mosaik.run(cies_mosaik.load_scenario(case, {BASE: 72, "forecast_error.draws": 40}))
    rows, risk = table(tmp_path), table(tmp_path, "risk.csv")
    assert rows.draw.tolist() == [*range(1, 41)] * 2
    expected = alone.draws.to_numpy()
    assert rows[list(alone.draws)][40:].to_numpy() == pytest.approx(expected, nan_ok=True)
    assert list(risk) == [BASE, "time", "element", "name", "kind", "probability"]
    assert set(risk[BASE]) == {72}
    assert risk.probability.tolist() == alone.risk.probability.tolist()
    assert f"For the riskiest variant, {BASE} = 72." in done.stdout
    assert f"{alone.draws.operator_profit.quantile(0.05):,.2f}" in done.stdout
    assert f"{100 * alone.risk.probability.max():g} %" in done.stdout.partition("Riskiest")[2]


@pytest.mark.parametrize("edited", ["case.toml", "prices.csv"])
def test_an_input_that_is_edited_meanwhile_stops_the_study(study, edited, tmp_path):
    case, prices = write_bare_case(tmp_path), write_prices(tmp_path, 0.25)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(study, case, *SWEEP, "--prices", prices)
        wait_until(lambda: stored_runs(tmp_path) or running.done())
        with (tmp_path / edited).open("a") as file:
            file.write("\n")
    assert running.result().exit_code == 1
    assert f"{edited} changed while the study ran" in running.result().stderr


def test_workers_with_another_release_or_none_are_refused(cluster, study, tmp_path):
    other = tmp_path / "other/cies_mosaik"
    shutil.copytree(cies_mosaik.__path__[0], other)
    (other / "errors.py").write_text((other / "errors.py").read_text("utf-8") + "#\n", "utf-8")
    for packages, fault in ((other.parent, "has cies-mosaik"), (cluster.bare, "cannot load")):
        process, address = cluster.add_worker(packages)
        done = study(write_bare_case(tmp_path))
        cluster.kill_worker(process, address)
        assert done.exit_code == 2
        assert f"the worker {address} {fault}" in done.stderr
        assert not (tmp_path / "out").exists()


def test_an_address_where_no_scheduler_answers(tmp_path):
    arguments = ["study", write_bare_case(tmp_path), "--out", tmp_path / "out", "--cluster"]
    with socket.socket() as deaf, dask.config.set(IMPATIENT):
        deaf.bind(("127.0.0.1", 0))
        done = invoke(*arguments, f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.exit_code, "no Dask scheduler answers" in done.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_cluster_with_no_workers_then_a_deadly_run_then_no_scheduler(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with dask_processes(tmp_path / "frail") as frail, ThreadPoolExecutor(1) as thread:
        case = write_bare_case(tmp_path)
        arguments = ["study", case, "--out", tmp_path / "out", "--cluster", frail.address]
        with dask.config.set(IMPATIENT):
            done = invoke(*arguments)
        assert (done.exit_code, "has had no workers for 2 s" in done.stderr) == (1, True)

        def start_study():
            process, address = frail.add_worker()
            running = thread.submit(invoke, *arguments)
            wait_until(lambda: frail.client.processing()[address])
            return process, running

        worker, running = start_study()
        worker.kill()
        assert running.result().exit_code == 1
        assert table(tmp_path).status.tolist() == ["failed"]
        assert "every worker that tried this run died" in table(tmp_path).reason[0]

        _, running = start_study()  # a failed run is tried again
        frail.client.close()
        frail.scheduler.kill()
        assert running.result().exit_code == 1
        assert "the connection to the Dask scheduler was lost" in running.result().stderr
