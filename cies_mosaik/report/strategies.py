"""The figures by which strategies are compared, for the CSV file, the terminal and the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from cies_mosaik.report import wording
from cies_mosaik.report.accounts import ACCOUNTS, Account
from cies_mosaik.report.measures import MEASURES
from cies_mosaik.report.page import Table
from cies_mosaik.report.stored_run import StoredRun

Runs = Mapping[int, StoredRun]
"""By strategy; the first is the one that the others are held against."""

SCHEMES = {"storage": "storage", "peak_incentive": "peak incentive", "carbon": "carbon trading"}
GRID_FIGURES = (
    Account("violating_steps", "Steps out of limits", "", 0),
    *(Account(measure.key, measure.name, measure.unit, measure.digits) for measure in MEASURES),
    Account("losses_kwh", "Losses", "kWh", 1, relative=True),
)


@dataclass(frozen=True)
class Row:
    account: Account
    values: Sequence[float | None]

    @property
    def changes(self) -> list[float | None]:
        """Against the first strategy: in per cent of its size, or as a difference."""
        first = self.values[0]
        if first is None or (self.account.relative and not first):
            return [None] * len(self.values)
        scale = 100 / abs(first) if self.account.relative else 1
        return [None if value is None else (value - first) * scale for value in self.values]


def rows_of(runs: Runs) -> dict[str, Row]:
    def grid_figure(run: StoredRun, key: str) -> float | None:
        figure = (run.summary["grid"] or {}).get(key)
        return figure["value"] if isinstance(figure, dict) else figure

    rows = [Row(it, [run.summary["totals"][it.key] for run in runs.values()]) for it in ACCOUNTS]
    rows += [Row(it, [grid_figure(run, it.key) for run in runs.values()]) for it in GRID_FIGURES]
    return {row.account.key: row for row in rows}


def comparison_frame(runs: Runs) -> pd.DataFrame:
    rows = rows_of(runs)
    changes = {
        f"{key}_change{'_percent' if row.account.relative else ''}": row.changes
        for key, row in rows.items()
    }
    values = {key: row.values for key, row in rows.items()}
    return pd.DataFrame({"strategy": list(runs), **values, **changes})


def known_rows(runs: Runs) -> list[Row]:
    """Without the figures of what the scenario does not have."""
    return [
        row
        for row in rows_of(runs).values()
        if any(value is not None for value in row.values)
        and (not row.account.scheme or any(run.uses(row.account.scheme) for run in runs.values()))
    ]


def comparison_tables(runs: Runs) -> list[Table]:
    """The paper's Tables 1 to 3 with the grid's figures, and the changes."""
    currency, rows = next(iter(runs.values())).spec.currency, known_rows(runs)
    header = ["", *(f"Strategy {strategy}" for strategy in runs)]
    schemes = [
        [name.capitalize(), *("on" if run.uses(scheme) else "off" for run in runs.values())]
        for scheme, name in SCHEMES.items()
    ]
    values = [
        [row.account.title(currency), *(wording.number(x, row.account.digits) for x in row.values)]
        for row in rows
    ]
    changes = [
        [f"{row.account.name} (%)", *(wording.number(x, signed=True) for x in row.changes[1:])]
        if row.account.relative
        else [
            row.account.title(currency).replace("(%)", "(points)"),
            *(wording.number(x, row.account.digits, signed=True) for x in row.changes[1:]),
        ]
        for row in rows
    ]
    align = "l" + "r" * len(runs)
    against = f"Change against {header[1].lower()}"
    return [
        Table("The strategies", header, [*schemes, *values], align),
        Table(against, ["", *header[2:]], changes, align[:-1]),
    ]
