"""The main job runs with no extra, and what needs one says how to install it."""

import re
import subprocess
import sys
import tomllib
from datetime import date
from importlib.metadata import packages_distributions

import pandapower.converter.opendss  # noqa: F401 (under pytest, its import needs a real stderr)
import pandas as pd
import pytest

import cies_mosaik
from cies_mosaik.extras import EXTRA_OF_MODULE, require
from cies_mosaik.studies import task
from cies_mosaik.studies.base_case import BaseCase
from tests.fork_server import run_python
from tests.study.dask_processes import invoke
from tests.support import DATA, RELEASED, ROOT, problems_of, quick, write_scenario
from tests.timeseries import samples

EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
    "optional-dependencies"
]
WITHOUT_EXTRAS = f"""
import sys
sys.modules.update(dict.fromkeys({[*EXTRA_OF_MODULE]}))
from cies_mosaik.cli import main
main()
"""
SERIES = "--set=pv.power_kw.file="
PV_FROM_WEATHER = "{file='pvgis.csv', peak_kw=10, tilt_deg=0, azimuth_deg=180}"


def pip_line(extra):
    return f'In your clone of cies-mosaik, run `pip install ".[{extra}]"`.'


def test_each_extra_has_its_modules_and_all_has_each_extra():
    distributions = packages_distributions()
    for module, extra in EXTRA_OF_MODULE.items():
        listed = {re.match(r"[\w.-]+", line)[0].lower() for line in EXTRAS[extra]}
        assert listed & {name.lower().replace("_", "-") for name in distributions[module]}, module
    assert EXTRAS["all"] == [f"cies-mosaik[{','.join(sorted({*EXTRA_OF_MODULE.values()}))}]"]


def test_the_main_job_runs_without_any(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = subprocess.run(  # a fork would have some of them loaded
        [sys.executable, "-c", WITHOUT_EXTRAS, "run"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "Day 1 of 1\n")
    assert 'aria-label="Map"' in (tmp_path / "results/paper/report.html").read_text("utf-8")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario(tmp_path, {"time.start": date(2024, 10, 26)})
    for name in ("a.dss", "a.xlsx", "a.xml"):
        (tmp_path / name).write_text("Clear")
    (tmp_path / "a.epw").write_text(samples.epw())
    (tmp_path / "tmy3.csv").write_text(samples.tmy3())
    (tmp_path / "pvgis.json").write_text(samples.pvgis_json())
    (tmp_path / "pvgis.csv").write_text(samples.pvgis_tmy())
    pd.DataFrame({"kw": range(24)}).to_parquet(tmp_path / "a.parquet")
    return set(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("pyscipopt", "exact", ["run", "case.toml", "--method=exact"]),
        ("pyscipopt", "exact", ["solve", "district", "--method=exact"]),
        ("pyscipopt", "exact", ["compare", "case.toml", "--method=exact"]),
        ("pyscipopt", "exact", ["study", "case.toml", "--vary=game.method=search,exact"]),
        ("pvlib", "weather", ["run", "case.toml", f"{SERIES}a.epw"]),
        ("pvlib", "weather", ["run", "case.toml", f"{SERIES}tmy3.csv"]),
        ("pvlib", "weather", ["run", "case.toml", f"{SERIES}pvgis.json"]),
        ("pvlib", "weather", ["run", "case.toml", f"--set=pv.power_kw={PV_FROM_WEATHER}"]),
        ("pyarrow", "parquet", ["run", "case.toml", f"{SERIES}a.parquet"]),
        ("python_calamine", "excel", ["run", "case.toml", f"{SERIES}{DATA / 'one_day.xls'}"]),
        ("openpyxl", "excel", ["run", "case.toml", "--set=grid.network=a.xlsx"]),
        ("openpyxl", "excel", ["export", RELEASED / "enforced_day", "b.xlsx"]),
        ("lxml", "cgmes", ["run", "case.toml", "--set=grid.network=a.xml"]),
        ("opendssdirect", "opendss", ["run", "case.toml", "--set=grid.network=a.dss"]),
        ("simbench", "simbench", ["run", "case.toml", "--set=grid.network=simbench:1-LV-x"]),
    ],
)
def test_what_needs_one_gives_its_pip_line_before_any_work(
    module, extra, arguments, files, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, module, None)
    done = invoke(*arguments)
    assert done.exit_code == 2, done.stderr
    assert f"needs {module}, which is not installed. {pip_line(extra)}" in done.stderr
    assert "Day 1" not in done.stderr
    assert set(tmp_path.iterdir()) == files


@pytest.mark.parametrize("arguments", [["study"], ["capacity", "pv.power_kw", "--to=9"]])
def test_a_study_needs_dask(arguments, tmp_path):
    script = WITHOUT_EXTRAS.replace(str([*EXTRA_OF_MODULE]), '["distributed"]')
    done = run_python(tmp_path, "-c", script, arguments[0], "paper", *arguments[1:])
    assert (done.returncode, pip_line("study") in done.stderr) == (2, True)


def test_a_worker_without_scip_stops_the_study_and_leaves_no_outcome(tmp_path, monkeypatch):
    bundle = BaseCase.of(str(write_scenario(tmp_path)), {"game.method": "exact"}, None).bundle({})
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    (problem,) = problems_of(task.execute, bundle.zipped(), task.RELEASE)
    assert problem.startswith("on a worker, ")
    assert problem.endswith(pip_line("exact"))


def test_results_of_exact_open_and_their_prices_run_without_scip(tmp_path, monkeypatch):
    scenario = quick(write_scenario(tmp_path), {"game.method": "exact", "game.effort": 0})
    solved = cies_mosaik.solve(scenario, out=tmp_path / "out")
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    assert invoke("report", tmp_path / "out").exit_code == 0
    again = cies_mosaik.solve(scenario, prices=solved.schedule)
    assert again.totals.operator_profit == pytest.approx(solved.totals.operator_profit)


def test_a_library_that_is_there_but_broken_is_not_called_missing(tmp_path, monkeypatch):
    (tmp_path / "pvlib.py").write_text("import h5py_that_is_gone")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pvlib", raising=False)
    (problem,) = problems_of(require, "pvlib", "this")
    assert "cannot be loaded (No module named 'h5py_that_is_gone')" in problem
