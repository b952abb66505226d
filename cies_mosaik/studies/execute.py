"""Execute a parameter sweep (`study`) or a hosting capacity search (`capacity`)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal

from cies_mosaik.errors import InputError
from cies_mosaik.game.methods.exact import require_scip
from cies_mosaik.studies.axes import Axis
from cies_mosaik.studies.base_case import BaseCase
from cies_mosaik.studies.bisection import ScanGrid
from cies_mosaik.studies.capacity_parameter import CapacityParameter
from cies_mosaik.studies.folder import locked_study
from cies_mosaik.studies.hosting_capacity import MODE_OF_CASE, HostingCapacity, ScanPoint
from cies_mosaik.studies.runner import ExecutionOptions, Runner, open_runner
from cies_mosaik.studies.sweep import Sweep, count_variants, variants

MODE = "grid.mode"


@contextmanager
def run_sweep(
    base_case: BaseCase, axes: Sequence[Axis], options_for: Callable[[str], ExecutionOptions]
) -> Iterator[Sweep]:
    """Run and store every combination of the axes. `options_for` takes the scenario's name.

    The folder stays locked while the caller reads it.
    """
    sample, count = base_case.first_valid(variants(axes)), count_variants(axes)
    if any(axis.key.endswith("game.method") and "exact" in axis.labels for axis in axes):
        require_scip()
    keys: list[str | None] = [None] * count
    options = options_for(sample.spec.name)
    with locked_study(options.out):
        with open_runner(base_case, sample, options, count) as runner:
            vary = {axis.key: axis.labels for axis in axes}
            manifest = {"command": "study", **runner.description(), "vary": vary, "runs": keys}
            sweep = Sweep(runner.folder, manifest)
            try:
                for position, key in runner.execute(variants(axes), count):
                    keys[position] = key
            finally:
                if runner.folder.has_changed or None not in keys:
                    sweep.store()
        yield sweep


@contextmanager
def find_capacity(
    base_case: BaseCase,
    key: str,
    scan_grid: ScanGrid,
    scan: int,
    options_for: Callable[[str], ExecutionOptions],
) -> Iterator[HostingCapacity]:
    """Search and store the ranges. The folder stays locked while the caller reads it."""
    if MODE in (key, *base_case.overrides):
        raise InputError(f"{MODE}: capacity tries both modes itself. Leave this key out.")
    if base_case.written.spec.grid is None:
        raise InputError("grid: missing, so there is no feeder. Add [grid] with a network.")
    parameter, values = CapacityParameter.from_key(key, base_case), scan_grid.scan(scan)
    sample = base_case.first_valid(parameter.variant(_number(value)) for value in reversed(values))
    options = options_for(sample.spec.name)
    with locked_study(options.out):
        with open_runner(base_case, sample, options, 2 * len(values)) as runner:
            runs = _search(runner, parameter, scan_grid, values)
        manifest = {
            "command": "capacity",
            **runner.description(),
            "key": key,
            "title": parameter.title(sample),
            "unit": parameter.unit,
            "resolution": _number(scan_grid.resolution),
            "scan": len(values),
            "runs": {
                mode: [(_number(value), keys[value]) for value in sorted(keys)]
                for mode, keys in runs.items()
            },
        }
        capacity = HostingCapacity(runner.folder, manifest)
        capacity.store()
        yield capacity


def _search(
    runner: Runner, parameter: CapacityParameter, scan_grid: ScanGrid, scanned: list[Decimal]
) -> dict[str, dict[Decimal, str]]:
    """Scan, then bisect. Returns the key of each run, by grid mode and value.

    Each round waits for all its runs, so the same values are tried on any cluster.
    """
    runs: dict[str, dict[Decimal, str]] = {mode: {} for mode in MODE_OF_CASE.values()}
    wanted = {(mode, value) for mode in runs for value in scanned}
    while batch := sorted(wanted, reverse=True):  # slowest first: enforced, at large values
        batch_variants = (
            {**parameter.variant(_number(value)), MODE: mode} for mode, value in batch
        )
        for position, key in runner.execute(batch_variants, len(batch)):
            mode, value = batch[position]
            runs[mode][value] = key
        wanted = set()
        for case, mode in MODE_OF_CASE.items():
            points = {
                v: ScanPoint(case, runner.folder.outcome(key)) for v, key in runs[mode].items()
            }
            kinds = {v: {each["kind"] for each in point.violations} for v, point in points.items()}
            wanted |= {(mode, value) for value in scan_grid.midpoints(kinds)}
    return runs


def _number(value: Decimal) -> float:
    """An int if the value is whole, as some keys take only integers; else a float."""
    return int(value) if value == int(value) else float(value)
