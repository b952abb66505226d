"""A stored scenario.toml, read without the code of its device types, which may not be at hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from cies_mosaik.model.device import Device
from cies_mosaik.results.folder import INPUTS
from cies_mosaik.scenario.keys import series_in
from cies_mosaik.scenario.schema import ScenarioFile
from cies_mosaik.scenario.translation import DeviceEntry, Layout, groups_of, paper_devices
from cies_mosaik.timeseries.units import own_unit

Document = dict[str, Any]


@dataclass(frozen=True)
class StoredScenario:
    document: Document
    spec: ScenarioFile
    """Its `devices` have only the keys that every type has."""

    @classmethod
    def of(cls, document: Document) -> Self:
        devices = {name: _untyped(keys) for name, keys in document.get("devices", {}).items()}
        return cls(document, ScenarioFile.model_validate(document | {"devices": devices}))

    @cached_property
    def device_keys(self) -> dict[str, Document]:
        """By name, with the paper's tables among them."""
        return dict(paper_devices(self.spec)) | dict(self.document.get("devices", {}))

    @cached_property
    def layout(self) -> Layout:
        """It knows who owns what and where that sits, but not what a device can do."""
        devices = {
            name: DeviceEntry(
                f"devices.{name}" if name in self.spec.devices else name, _untyped(keys), None
            )
            for name, keys in self.device_keys.items()
        }
        return Layout(groups_of(self.spec), devices, is_named=True)

    def series(self) -> Iterator[tuple[str, str, Any]]:
        """Each one's dotted key, unit and value as written.

        Of a device, only those that point to inputs.csv can be told from its other keys.
        """
        for path, kind, raw in series_in(self.document | {"devices": {}}, ScenarioFile):
            yield ".".join(path), own_unit(kind.quantity, self.spec.currency), raw
        for name, keys in self.document.get("devices", {}).items():
            for key, raw in keys.items():
                if isinstance(raw, dict) and raw.get("file") == INPUTS:
                    yield f"devices.{name}.{key}", raw.get("unit", ""), raw


def _untyped(keys: Document) -> Device:
    return Device.model_validate({key: keys[key] for key in Device.model_fields if key in keys})
