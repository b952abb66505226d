"""The versions of what a result depends on."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

PACKAGES = (
    "cies-mosaik",
    "mosaik",
    "pandapower",
    "power-grid-model",
    "cvxpy",
    "piqp",
    "osqp",
    "clarabel",
    "pyscipopt",
    "deap",
    "numpy",
)


def installed_versions() -> dict[str, str]:
    """By package, and Python's. An extra that is not installed is left out."""
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
