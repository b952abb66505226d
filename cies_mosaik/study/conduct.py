"""Carry out `study` and `capacity`."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from cies_mosaik.errors import InputError
from cies_mosaik.study.axes import Axis
from cies_mosaik.study.capacity import MODE_OF_CASE, Capacity, Trial
from cies_mosaik.study.dial import Dial
from cies_mosaik.study.ranges import Ruler
from cies_mosaik.study.runner import Runner, Venue, open_runner
from cies_mosaik.study.subject import Subject
from cies_mosaik.study.sweep import Sweep, count_variants, variants

MODE = "grid.mode"


def run_sweep(subject: Subject, axes: Sequence[Axis], venue_of: Callable[[str], Venue]) -> Sweep:
    """`venue_of` is given the scenario's name."""
    sample, count = subject.first_sound(variants(axes)), count_variants(axes)
    keys: list[str | None] = [None] * count
    with open_runner(subject, sample, venue_of(sample.spec.name), count) as runner:
        vary = {axis.key: axis.labels for axis in axes}
        manifest = {"command": "study", **runner.description(), "vary": vary, "runs": keys}
        sweep = Sweep(runner.folder, manifest)
        try:
            for position, key in runner.play(variants(axes), count):
                keys[position] = key
        finally:
            if runner.folder.has_changed or None not in keys:
                sweep.store()
    return sweep


def find_capacity(
    subject: Subject, key: str, ruler: Ruler, scan: int, venue_of: Callable[[str], Venue]
) -> Capacity:
    if MODE in (key, *subject.overrides):
        raise InputError(f"{MODE}: capacity tries both modes itself. Leave this key out.")
    if subject.load({}).spec.grid is None:
        raise InputError("grid: missing, so there is no feeder. Add [grid] with a network.")
    dial, values = Dial.of(key, subject), ruler.scan(scan)
    sample = subject.first_sound(dial.variant(_number(value)) for value in reversed(values))
    with open_runner(subject, sample, venue_of(sample.spec.name), 2 * len(values)) as runner:
        runs = _search(runner, dial, ruler, values)
    manifest = {
        "command": "capacity",
        **runner.description(),
        "key": key,
        "title": dial.title(sample),
        "unit": dial.unit,
        "resolution": _number(ruler.resolution),
        "scan": len(values),
        "runs": {
            mode: [(_number(value), keys[value]) for value in sorted(keys)]
            for mode, keys in runs.items()
        },
    }
    capacity = Capacity(runner.folder, manifest)
    capacity.store()
    return capacity


def _search(
    runner: Runner, dial: Dial, ruler: Ruler, scanned: list[Decimal]
) -> dict[str, dict[Decimal, str]]:
    """The key of each run, by mode and value. Rounds make the path the same on any cluster."""
    runs: dict[str, dict[Decimal, str]] = {mode: {} for mode in MODE_OF_CASE.values()}
    wanted = {(mode, value) for mode in runs for value in scanned}
    while batch := sorted(wanted, reverse=True):  # the slowest first: enforcing much
        turned = ({**dial.variant(_number(value)), MODE: mode} for mode, value in batch)
        for position, key in runner.play(turned, len(batch)):
            mode, value = batch[position]
            runs[mode][value] = key
        wanted = set()
        for case, mode in MODE_OF_CASE.items():
            trials = {v: Trial(case, runner.folder.outcome(key)) for v, key in runs[mode].items()}
            kinds = {v: {each["kind"] for each in trial.troubles} for v, trial in trials.items()}
            wanted |= {(mode, value) for value in ruler.midpoints(kinds)}
    return runs


def _number(value: Decimal) -> float:
    """Whole where it can be, as some keys take nothing else."""
    return int(value) if value == int(value) else float(value)
