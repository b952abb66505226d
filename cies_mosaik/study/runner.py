"""Get each variant's outcome: from the folder if it is there, or else from a worker."""

import hashlib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cies_mosaik.errors import InputError, RunError
from cies_mosaik.results.sources import input_files
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.study.cluster import Cluster
from cies_mosaik.study.folder import Manifest, StudyFolder, check_folder
from cies_mosaik.study.outcome import FAILED, Outcome
from cies_mosaik.study.progress import Tally, tally_bar
from cies_mosaik.study.subject import Subject, Variant
from cies_mosaik.study.task import RELEASE

logger = logging.getLogger("cies_mosaik")


@dataclass(frozen=True)
class Venue:
    """Where a study is stored, and where it runs."""

    out: str | Path
    address: str | None = None
    workers: int | None = None


class Runner:
    def __init__(
        self, subject: Subject, sample: Scenario, out: Path, cluster: Cluster, tally: Tally
    ) -> None:
        self.folder = StudyFolder(out)
        self._subject, self._sample, self._cluster, self._tally = subject, sample, cluster, tally
        prices = [Path(subject.prices)] if subject.prices else []
        self._inputs = {path: _stamp(path) for path in (*input_files(sample), *prices)}

    def description(self) -> Manifest:
        """What study.json says of every study."""
        subject, spec = self._subject, self._sample.spec
        return {
            "name": spec.name,
            "currency": spec.currency,
            "scenario": subject.source,
            "set": dict(subject.overrides),
            "prices": subject.prices,
            "release": RELEASE,
            "warnings": list(self._sample.warnings),
        }

    def play(self, variants: Iterable[Variant], count: int) -> Iterator[tuple[int, str]]:
        """Each variant's position and its key in the folder, as soon as its outcome is there."""
        self._tally.expect(count)
        waiting: dict[str, list[int]] = {}  # variants that come to the same are run once
        for position, variant in enumerate(variants):
            while self._cluster.is_full:
                yield from self._collect(waiting)
            self._refuse_changed_inputs()
            try:
                bundle = self._subject.bundle(variant)
            except InputError as error:
                yield position, self._store_refusal(error)
                continue
            if (key := bundle.key) in waiting:
                waiting[key].append(position)
            elif (stored := self.folder.find(key)) and stored.status != FAILED:
                self._tally.add(reused=True)
                yield position, key
            else:  # a failure may have been the machine's, so it is tried again
                self._cluster.submit(key, bundle.zipped())
                waiting[key] = [position]
        while waiting:
            yield from self._collect(waiting)

    def _collect(self, waiting: dict[str, list[int]]) -> Iterator[tuple[int, str]]:
        key, outcome_json = self._cluster.next_finished()
        self.folder.store(key, outcome_json)
        for position in waiting.pop(key):
            self._tally.add()
            yield position, key

    def _store_refusal(self, error: InputError) -> str:
        outcome_json = Outcome.of_error(error).to_json()
        key = hashlib.sha256(outcome_json.encode()).hexdigest()[:32]
        if not self.folder.find(key):
            self.folder.store(key, outcome_json)
        self._tally.add()
        return key

    def _refuse_changed_inputs(self) -> None:
        for path, stamp in self._inputs.items():
            if _stamp(path) != stamp:
                raise RunError(
                    f"{path} changed while the study ran, so its runs would not belong together."
                )


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return path.stat().st_mtime_ns, path.stat().st_size
    return None


@contextmanager
def open_runner(
    subject: Subject, sample: Scenario, venue: Venue, most_workers: int
) -> Iterator[Runner]:
    """`sample` is a sound variant. No more local workers start than `most_workers`."""
    check_folder(venue.out)
    for warning in sample.warnings:
        logger.warning(warning)
    with Cluster(venue.address, venue.workers, most_workers) as cluster, tally_bar() as tally:
        runner = Runner(subject, sample, Path(venue.out), cluster, tally)
        try:
            yield runner
        except BaseException as error:
            if runner.folder.has_changed:
                error.add_note(f"The finished runs are in {venue.out}. The same command resumes.")
            raise
