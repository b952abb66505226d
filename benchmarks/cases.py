"""The days on which the leader's methods are compared."""

import json
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

import cies_mosaik
from benchmarks.random_communities import random_community
from cies_mosaik.model.site import Site
from cies_mosaik.scenario.sites import build_site

REFERENCE_CASES = Path(__file__).parent.parent / "tests/data/cases"
FIRST_SEED = 1000
"""The methods were tuned on seeds below 100."""
QUARTER_HOUR_EVERY = 15


@dataclass(frozen=True)
class Case:
    name: str
    site: Site
    best_known: float = -float("inf")
    """From outside this run."""


def reference_cases() -> list[Case]:
    cases = []
    for entry in json.loads((REFERENCE_CASES / "reference.json").read_text()):
        path, strategy = REFERENCE_CASES / f"{entry['case']}.toml", entry["strategy"]
        site = build_site(cies_mosaik.load_scenario(path, strategy=strategy), 0)
        cases.append(Case(f"{entry['case']}-{strategy}", site, entry["best_known_profit"]))
    return cases


def random_cases(count: int) -> list[Case]:
    cases = []
    with TemporaryDirectory() as folder:
        for number, seed in enumerate(range(FIRST_SEED, FIRST_SEED + count), start=1):
            document = random_community(seed, 60 if number % QUARTER_HOUR_EVERY else 15)
            path = Path(folder, "case.toml")
            path.write_text(tomli_w.dumps(document), "utf-8")
            scenario = cies_mosaik.load_scenario(path)
            cases.append(Case(f"random-{seed}", build_site(scenario, 0)))
    return cases
