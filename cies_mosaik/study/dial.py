"""The key that `capacity` turns up, and what its value means."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cies_mosaik.results.sources import series_sources
from cies_mosaik.scenario.district import series_key
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.study.subject import Subject, Variant

_UNITS = {"_kw": "kW", "_kwh": "kWh"}


@dataclass(frozen=True)
class Dial:
    key: str
    per_unit_of_peak: dict[str, float]
    """Each `scale` and `offset` of the series. Empty for a key that is set outright."""

    @classmethod
    def of(cls, key: str, subject: Subject) -> Self:
        """With several communities, the peak is that of the sum of their series."""
        written = subject.load({})
        names = _series_under(key, written)
        if not names or (peak := np.sum([written.series[n] for n in names], axis=0).max()) <= 0:
            return cls(key, {})
        sources = series_sources(written)
        settings = {
            f"{name}.{part}": sources.get(name, {}).get(part, default)
            for name in names
            for part, default in (("scale", 1), ("offset", 0))
        }
        # A list or a number keeps no record of how it was scaled, so that is measured.
        plain = subject.load(settings).series
        for name in names:
            wanted, found = written.series[name], plain[name]
            ratio = np.ptp(wanted) / np.ptp(found) if np.ptp(found) else 1
            settings[f"{name}.scale"] *= ratio
            settings[f"{name}.offset"] += wanted.min() - ratio * found.min()
        return cls(key, {name: float(value / peak) for name, value in settings.items()})

    def variant(self, value: float) -> Variant:
        scaled = {name: value * per_unit for name, per_unit in self.per_unit_of_peak.items()}
        return scaled or {self.key: value}

    def title(self, turned: Scenario) -> str:
        names = _series_under(self.key, turned)
        if self.per_unit_of_peak:
            return f"the peak of {self.key}{' over all communities' if len(names) > 1 else ''}"
        return f"a constant {self.key}" if names else self.key

    @property
    def unit(self) -> str:
        if "_per_" in self.key:
            return ""
        return next((unit for end, unit in _UNITS.items() if self.key.endswith(end)), "")


def _series_under(key: str, scenario: Scenario) -> list[str]:
    names = {series_key(community, key) for community in ("", *scenario.communities)}
    return sorted(names & scenario.series.keys())
