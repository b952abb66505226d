"""`capacity`: the values of one key at which the feeder holds, with and without the scheme."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cies_mosaik.study.folder import CAPACITY, SCAN, Manifest, StudyFolder
from cies_mosaik.study.outcome import GRID_FIGURES, OK, TOTALS, Figures, Outcome, Violation
from cies_mosaik.study.ranges import Range, holding_ranges

UNSCHEDULED, SCHEDULED, ENFORCED = "unscheduled", "scheduled", "enforced"
MODE_OF_CASE = {UNSCHEDULED: "check", SCHEDULED: "check", ENFORCED: "enforce"}
_EDGE_COLUMNS = ("element", "name", "kind", "time")


@dataclass(frozen=True)
class Trial:
    """One case at one value."""

    case: str
    outcome: Outcome

    @property
    def figures(self) -> Figures:
        return self.outcome.unscheduled if self.case == UNSCHEDULED else self.outcome.figures

    @property
    def holds(self) -> bool:
        return self.outcome.status == OK and not self.figures["violating_steps"]

    @property
    def troubles(self) -> list[Violation]:
        """The worst first. A run with no result has its status as the kind."""
        if self.outcome.status != OK:
            return [{"kind": self.outcome.status}]
        return self.outcome.worst_unscheduled if self.case == UNSCHEDULED else self.outcome.worst


@dataclass(frozen=True)
class Capacity:
    """A stored search."""

    folder: StudyFolder
    manifest: Manifest

    @cached_property
    def trials(self) -> dict[str, dict[float, Trial]]:
        """By case, and by rising value."""
        outcome = self.folder.outcome
        return {
            case: {value: Trial(case, outcome(key)) for value, key in self.manifest["runs"][mode]}
            for case, mode in MODE_OF_CASE.items()
        }

    def ranges(self, case: str) -> list[Range]:
        return holding_ranges({value: trial.holds for value, trial in self.trials[case].items()})

    def store(self) -> None:
        self.folder.write_table(CAPACITY, self._range_rows())
        self.folder.write_table(SCAN, self._scan_rows())
        self.folder.write_manifest(self.manifest)

    def _range_rows(self) -> Iterator[Sequence[Any]]:
        edges = [f"{side}_{column}" for side in ("below", "above") for column in _EDGE_COLUMNS]
        yield "case", "from", "to", *edges
        for case, trials in self.trials.items():
            if not self.ranges(case):
                yield case, None, None, *(None for _ in edges)
            for held in self.ranges(case):
                beyond = (held.fails_below, held.fails_above)
                binding = [{} if value is None else trials[value].troubles[0] for value in beyond]
                cells = [trouble.get(column) for trouble in binding for column in _EDGE_COLUMNS]
                yield case, held.first, held.last, *cells

    def _scan_rows(self) -> Iterator[Sequence[Any]]:
        changes = [f"enforcing_{total}" for total in TOTALS]
        figures = (*TOTALS, *GRID_FIGURES)
        yield "case", "value", "status", "holds", *figures, "pv_spilled_kwh", *changes, "reason"
        for case, trials in self.trials.items():
            for value, trial in trials.items():
                outcome = trial.outcome
                yield (
                    case,
                    value,
                    outcome.status,
                    trial.holds,
                    *map(trial.figures.get, figures),
                    None if case == UNSCHEDULED else outcome.pv_spilled_kwh,
                    *map(outcome.enforcement_change.get, TOTALS),
                    outcome.reason,
                )
