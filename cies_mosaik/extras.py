"""The libraries that the main job does without, and the extra of pyproject.toml that has each."""

from importlib import import_module

from cies_mosaik.errors import InputError

EXTRA_OF_MODULE = {
    "distributed": "study",
    "lxml": "cgmes",
    "nemreader": "nem12",
    "opendssdirect": "opendss",
    "openpyxl": "excel",
    "pvlib": "weather",
    "pyarrow": "parquet",
    "pyscipopt": "exact",
    "python_calamine": "excel",
    "simbench": "simbench",
}


def require(module: str, subject: str) -> None:
    """Raise an InputError with the `pip` line, unless the module can be imported.

    The message begins "`subject` needs".
    """
    try:
        import_module(module)
    except ImportError as error:
        state = "is not installed" if error.name == module else f"cannot be loaded ({error})"
        # A path, as the package is not on PyPI; double quotes, as Windows knows no others.
        raise InputError(
            f"{subject} needs {module}, which {state}. In your clone of cies-mosaik, run "
            f'`pip install ".[{EXTRA_OF_MODULE[module]}]"`.'
        ) from error
