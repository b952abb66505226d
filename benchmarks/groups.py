"""How a day's time grows with its groups, each a house with a heat pump, PV, a store and a car.

Times are CPU seconds of `solve` at the default effort, without the imports.
"""

import logging
import time

import cies_mosaik
from benchmarks.sites import random_site

COUNTS = (2, 10, 50)
SEEDS = (0, 1)


def seconds(groups: int, seed: int) -> float:
    keys = {"game.fragility.variants": 0, "game.lookahead": False}
    scenario = cies_mosaik.load_scenario(random_site(seed, groups=groups, plant=False), keys)
    started = time.process_time()
    cies_mosaik.solve(scenario)
    return time.process_time() - started


def main() -> None:
    logging.disable(logging.WARNING)
    seconds(1, 0)  # the first call imports the solvers
    taken = {count: sum(seconds(count, seed) for seed in SEEDS) / len(SEEDS) for count in COUNTS}
    for count, own in taken.items():
        print(f"{count:>3} groups {own:6.2f} s, {own / taken[COUNTS[0]]:.1f} times the first")


if __name__ == "__main__":
    main()
