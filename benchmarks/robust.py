"""What robust prices save if the COPs are off, and what trying variants adds to a run's time.

    python -m benchmarks.robust prices [VARIANTS [SEEDS]]
    python -m benchmarks.robust fragility

With no argument it does both. Times are CPU seconds, without the imports.
"""

import logging
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from operator import truediv
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import cies_mosaik
from cies_mosaik.game.equilibrium import respond_to_tariff, solve_game
from cies_mosaik.model.arrays import Array
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.scenario.sites import build_site

Result = TypeVar("Result")

FOLDER = Path(__file__).parent.parent / "tests/data/cases"
CASES: dict[str, str | Path] = {
    "flats": "flats",
    "winter_spot": FOLDER / "winter_spot.toml",
    "summer_negative": FOLDER / "summer_negative.toml",
}
ONE_DAY = {"time.days": 1, "game.lookahead": False}
COP_FACTORS = (0.95, 0.98, 1.02, 1.05)
SPREAD = 0.05
REPEATS = 9


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def best_prices(scenario: Scenario) -> Array:
    outcome = solve_game(build_site(scenario, 0), scenario.spec.game, lambda _: None)
    return outcome.verified.response.prices


def profit(scenario: Scenario, prices: Array) -> float:
    return respond_to_tariff(build_site(scenario, 0), prices).verified.response.profit


def with_cops_off(stated: Scenario, factor: float) -> Scenario:
    """By the scenario's keys, so that no variant of the product's has a part in it."""
    tables = {name: getattr(stated.spec, name) for name in ("electric_heater", "electric_chiller")}
    cops = {f"{name}.cop": table.cop * factor for name, table in tables.items() if table}
    return cies_mosaik.load_scenario(stated, cops)


def compare_prices(variants: int = 9, seeds: int = 3) -> None:
    print("| Case | Lost, plain | Lost, robust | Cost if right | Seconds, plain | robust |")
    print("|---|---|---|---|---|---|")
    rows = {}
    for name, source in CASES.items():
        stated = cies_mosaik.load_scenario(source, ONE_DAY)
        truths = [with_cops_off(stated, factor) for factor in COP_FACTORS]
        bests = [profit(truth, best_prices(truth)) for truth in truths]
        runs = []
        for seed in range(seeds):
            keys = {"game.robust": {"variants": variants, "spread": SPREAD}, "game.seed": seed}
            (plain, plain_s), (robust, robust_s) = (
                timed(partial(best_prices, cies_mosaik.load_scenario(stated, overrides)))
                for overrides in ({"game.seed": seed}, keys)
            )
            lost = [
                fmean(
                    1 - profit(one, prices) / best for one, best in zip(truths, bests, strict=True)
                )
                for prices in (plain, robust)
            ]
            cost = 1 - profit(stated, robust) / profit(stated, plain)
            runs.append([*lost, cost, plain_s, robust_s])
        rows[name] = [fmean(column) for column in zip(*runs, strict=True)]
        print_row(name, rows[name])
    print_row("mean", [fmean(column) for column in zip(*rows.values(), strict=True)])


def print_row(name: str, row: list[float]) -> None:
    cells = [*(f"{share:.1%}" for share in row[:3]), *(f"{seconds:.1f}" for seconds in row[3:])]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def time_fragility() -> None:
    print("| Run | Variants | Seconds without | Added |\n|---|---|---|---|")
    runs: list[tuple[str, Mapping[str, Any]]] = [
        ("paper", {}),
        ("paper", {"game.effort": 0}),
        ("village", {"time.days": 1}),
        ("village", {"time.days": 1, "game.effort": 0}),
    ]
    for name, overrides in runs:
        for command in (cies_mosaik.solve, cies_mosaik.run):
            seconds: dict[int | None, list[float]] = {0: [], None: []}
            for variants in [*seconds] * REPEATS:
                keys = {**overrides, **({} if variants is None else {"game.fragility.variants": 0})}
                with TemporaryDirectory() as out:
                    scenario = cies_mosaik.load_scenario(name, keys)
                    results, taken = timed(partial(command, scenario, out=out))
                seconds[variants].append(taken)
            without, tried = median(seconds[0]), results.summary["fragility"]["variants"]
            label = f"{command.__name__} {name}" + (", effort 0" * ("game.effort" in overrides))
            # A shared machine's speed drifts, so each run is held against its neighbour.
            added = median(map(truediv, seconds[None], seconds[0])) - 1
            print(f"| {label} | {tried} | {without:.2f} | {added:.0%} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if sys.argv[1:2] != ["fragility"]:
        compare_prices(*map(int, sys.argv[2:]))
    if sys.argv[1:2] != ["prices"]:
        time_fragility()
