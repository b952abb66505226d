"""The key that `capacity` turns up, and what its value means."""

from dataclasses import dataclass
from typing import Self

from cies_mosaik.results.sources import series_sources
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.study.subject import Variant

_UNITS = {"_kw": "kW", "_kwh": "kWh"}


@dataclass(frozen=True)
class Dial:
    key: str
    peak: float | None = None
    """Of a series that keeps its shape and is scaled to a peak. Any other key is set outright."""
    scale: float = 1
    offset: float = 0

    @classmethod
    def of(cls, key: str, scenario: Scenario, overrides: Variant) -> Self:
        """`scenario` has the key as the user wrote it, with the `overrides` applied."""
        series = scenario.series.get(key)
        if series is None or series.min() == series.max() or series.max() <= 0:
            return cls(key)
        given = series_sources(scenario).get(key, {})
        scale = overrides.get(f"{key}.scale", given.get("scale", 1))
        offset = overrides.get(f"{key}.offset", given.get("offset", 0))
        return cls(key, float(series.max()), scale, offset)

    def variant(self, value: float) -> Variant:
        if self.peak is None:
            return {self.key: value}
        factor = value / self.peak
        return {
            f"{self.key}.scale": self.scale * factor,
            f"{self.key}.offset": self.offset * factor,
        }

    def title(self, turned: Scenario) -> str:
        if self.peak is not None:
            return f"the peak of {self.key}"
        return f"a constant {self.key}" if self.key in turned.series else self.key

    @property
    def unit(self) -> str:
        if "_per_" in self.key:
            return ""
        return next((unit for end, unit in _UNITS.items() if self.key.endswith(end)), "")
