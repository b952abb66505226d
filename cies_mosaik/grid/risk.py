"""How a day's feeder fares in many cases of the connections' power."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cies_mosaik.grid.evaluation import GridEvaluator
from cies_mosaik.grid.state import NO_SOLUTION
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.network import UNBALANCE, WORSE_OF_TWO


@dataclass(frozen=True)
class Risk:
    cases: dict[str, np.ndarray]
    """For each case, its violating steps and its worst values."""
    violations: list[dict[str, Any]]
    """Each step and element that breaks a limit in some case, and the share of those cases."""


def day_risk(evaluator: GridEvaluator, first_step: int, power_kw: Array) -> Risk:
    """`power_kw` has, for each case, a row for each connection and a column for each step."""
    count = len(power_kw)
    violating_steps, violations = np.zeros(count, dtype=int), []
    extremes = {
        "vm_min_pu": evaluator.buses,
        "vm_max_pu": evaluator.buses,
        "line_max_percent": evaluator.lines,
        "trafo_max_percent": evaluator.transformers,
    }
    if evaluator.unbalance:
        extremes[UNBALANCE] = evaluator.unbalance
    worst = {name: np.full(count, np.nan) for name in extremes}
    for step, state in enumerate(evaluator.states(first_step, power_kw[0])):
        cut_off = _cut_off(state["violations"])
        breaks = [
            np.zeros(len(evaluator.elements[side.elements]), dtype=int) for side in evaluator.sides
        ]
        unsolved = done = 0
        for values in evaluator.measure_many(first_step + step, power_kw[:, :, step]):
            cases = slice(done, done := done + len(values))
            violating = np.isnan(values).all(axis=1)
            unsolved += int(violating.sum())
            for side, counts in zip(evaluator.sides, breaks, strict=True):
                broken = side.breaks(values[:, side.elements])
                counts += broken.sum(axis=0)
                violating |= broken.any(axis=1)
            violating_steps[cases] += violating | bool(cut_off)
            for name, elements in extremes.items():
                pick = WORSE_OF_TWO[name]
                found = pick.reduce(values[:, elements], axis=1, initial=np.nan)
                worst[name][cases] = pick(worst[name][cases], found)
        counted = [(NO_SOLUTION, unsolved), *((row, count) for row in cut_off)]
        violations += [
            {"step": step, **row, "probability": times / count}
            for row, times in [*counted, *_labelled(evaluator, breaks)]
            if times
        ]
    return Risk({"violating_steps": violating_steps, **worst}, violations)


def _cut_off(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """These do not depend on the case, as no community sits on an island."""
    return [{key: row[key] for key in NO_SOLUTION} for row in rows if row["kind"] == "cut_off"]


def _labelled(
    evaluator: GridEvaluator, breaks: list[np.ndarray]
) -> Iterator[tuple[dict[str, Any], int]]:
    for side, counts in zip(evaluator.sides, breaks, strict=True):
        for row in np.flatnonzero(counts):
            yield (
                {**evaluator.elements[side.elements.start + row], "kind": side.kind},
                int(counts[row]),
            )
