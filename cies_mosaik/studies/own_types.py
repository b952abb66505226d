"""Device types from outside the package, which a worker imports from its own installation."""

import json
from contextlib import suppress
from importlib import import_module

from cies_mosaik.devices.registry import device_type, source_hash
from cies_mosaik.errors import InputError
from cies_mosaik.scenario.loaded import Scenario

_REMEDY = "Install the same version of it on every worker, and restart them."


def describe(scenario: Scenario) -> str:
    """The module and the source's hash of each such type, as JSON. Refuses one with no module."""
    described = {}
    for name, kind in scenario.own_types.items():
        if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
            raise InputError(
                f"the device type {name!r} is defined in a script, notebook or function, which a "
                "study's workers cannot import. Move the class to the top level of a module."
            )
        described[name] = {"module": kind.__module__, "source": source_hash(kind)}
    return json.dumps(described, sort_keys=True)


def require(description: str) -> None:
    """On a worker: load the types that `describe` named, and refuse any with another source."""
    for name, wanted in json.loads(description).items():
        try:
            module = import_module(wanted["module"])
        except Exception as error:  # it is another package's code
            raise InputError(
                f"a worker cannot import {wanted['module']}, which has the device type {name!r} "
                f"({type(error).__name__}: {error}). {_REMEDY}"
            ) from None
        kind = None
        with suppress(InputError):
            kind = device_type(name)
        if kind is None:
            raise InputError(
                f"on a worker, importing {module.__name__} does not register the device type "
                f"{name!r}. Call `register` in that module, or give the type an entry point."
            )
        if source_hash(kind) != wanted["source"]:
            raise InputError(f"a worker has another source of the device type {name!r}. {_REMEDY}")
