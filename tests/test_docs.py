"""The manual's examples run, as do those of release a0c22a4, and its links lead somewhere."""

import re
import runpy
import shlex
import tomllib

import pytest

from cies_mosaik.preflight import load_with_feeder
from tests import fork_server
from tests.support import MINIMAL, RELEASED, ROOT, run_command, write_scenario

PAGES = sorted([ROOT / "README.md", *ROOT.glob("[!.]*/*.md"), *ROOT.glob("tests/data/**/*.md")])
RELEASED_MANUAL = RELEASED / "manual"
SUFFIXES = {"python": "py", "sh": "sh", "toml": "toml"}


def distinct(examples):
    """A test case for each text among the (name, text) pairs, under its first name."""
    names = {}
    for name, text in examples:
        names.setdefault(text, name)
    return [pytest.param(text, id=name) for text, name in names.items()]


def blocks(language):
    """Today's examples, and the released ones that are no longer among them to the letter."""
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    current = [
        (f"{page.stem}-{position}", block)
        for page in PAGES
        for position, block in enumerate(pattern.findall(page.read_text("utf-8")))
    ]
    released = [
        (f"released-{path.stem}", path.read_text("utf-8"))
        for path in sorted(RELEASED_MANUAL.glob(f"*-*.{SUFFIXES[language]}"))
    ]
    return distinct([*current, *released])


def run_python(folder, *arguments):
    done = fork_server.run_python(folder, *arguments)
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


@pytest.mark.parametrize(
    "code",
    distinct(
        (name, (folder / "own_world.py").read_text("utf-8"))
        for name, folder in (("shipped", ROOT / "scenarios"), ("released", RELEASED_MANUAL))
    ),
)
def test_the_shipped_mosaik_script(code, tmp_path):
    (tmp_path / "own_world.py").write_text(code, "utf-8")
    lines = run_python(tmp_path, "own_world.py").splitlines()
    assert len(lines) == 24
    assert (tmp_path / "results/own_world/grid.csv").is_file()


def test_feedback_keeps_the_plan_of_the_shipped_script_from_drifting(tmp_path):
    printed = run_python(tmp_path, ROOT / "scenarios/feedback.py")
    shown = re.search(r"```text\n(.*?)```", (ROOT / "docs/feedback.md").read_text("utf-8"), re.S)[1]
    figures = [[*map(float, re.findall(r"[\d.]+(?= kWh)", text))] for text in (printed, shown)]
    assert figures[0] == pytest.approx(figures[1], abs=0.11)
    # With feedback, only one hour's loss is unknown: a fifth of 25 kW at most.
    assert figures[0][3] <= 5 < figures[0][0]
    assert figures[0][4:] == [0, 0]


@pytest.mark.parametrize(("language", "count"), [("python", 8), ("sh", 11), ("toml", 4)])
def test_every_released_example_is_run_once(language, count):
    texts = [case.values[0] for case in blocks(language)]
    released = RELEASED_MANUAL.glob(f"*-*.{SUFFIXES[language]}")
    assert [texts.count(path.read_text("utf-8")) for path in released] == [1] * count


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
