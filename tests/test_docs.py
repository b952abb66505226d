"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib

import pytest

from cies_mosaik.preflight import load_with_feeder
from tests.support import MINIMAL, ROOT, run_command, write_scenario

PAGES = sorted([ROOT / "README.md", *ROOT.glob("[!.]*/*.md"), *ROOT.glob("tests/data/**/*.md")])


def blocks(language):
    return [
        pytest.param(block, id=f"{page.stem}-{position}")
        for page in PAGES
        for position, block in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        )
    ]


def run_python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code, tmp_path):
    run_python(tmp_path, "-c", code)


@pytest.mark.parametrize("text", blocks("toml"))
def test_scenario_examples(text, tmp_path):
    keys = tomllib.loads(text)
    path = write_scenario(tmp_path, keys, {} if "communities" in keys else MINIMAL)
    assert not load_with_feeder(path).warnings


@pytest.mark.parametrize(
    "script", [b for b in blocks("sh") if b.values[0].startswith("cies-mosaik")]
)
def test_command_examples(script, tmp_path):
    for line in script.splitlines():
        done = run_command(tmp_path, *shlex.split(line, comments=True)[1:])
        assert done.returncode == 0, line + done.stderr


def test_the_readme_shows_what_the_main_job_prints(tmp_path):
    def shape(text):  # the figures' last digits, and the time taken, depend on the machine
        return re.sub(r"[ \d,.]*\d", "#", text)

    printed = run_command(tmp_path, "run").stdout
    readme = (ROOT / "README.md").read_text("utf-8")
    verdicts = re.findall(r"out of limits in \d+ of 24", printed)
    assert shape(printed.partition("Out of limits")[0]) in shape(readme)
    assert verdicts == re.findall(r"out of limits in \d+ of 24", readme)


def test_the_shipped_mosaik_script(tmp_path):
    lines = run_python(tmp_path, ROOT / "scenarios/own_world.py").splitlines()
    assert len(lines) == 24
    assert (tmp_path / "results/own_world/grid.csv").is_file()


def test_the_scenario_page_is_up_to_date():
    builder = runpy.run_path(str(ROOT / "tools/build_scenario_page.py"))
    assert builder["page"]() == builder["PAGE"].read_text("utf-8"), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
