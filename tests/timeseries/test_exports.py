"""Made-up exports of meters, inverters and markets, with their right values."""

import json
import random
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cies_mosaik import InputError
from tests.timeseries.samples import load, read
from tests.timeseries.test_dialects import damaged

FOLDER = Path(__file__).parents[1] / "data/series"
CASES = json.loads((FOLDER / "cases.json").read_text("utf-8"))


def suggested(message):
    """The first `key = value` in a message."""
    found = re.search(r'\b[a-z_]+ = (?:"[^"]*"|\{.*?\}|\[.*?\]|\d+)', message)
    return tomllib.loads(found[0])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_an_export_gives_its_values(tmp_path, case):
    def values(**more):
        series = {"file": str(FOLDER / case["file"]), **case["spec"], **more}
        run = {"start": case["day"], "days": 1, "zone": case["timezone"], "tariff.grid_buy": 1}
        return load(tmp_path, series, case["key"], **run).series[case["key"]]

    more = {}
    if case.get("or_asks_for") == "cumulative":
        with pytest.raises(InputError) as caught:
            values()
        more = suggested(str(caught.value))
    assert values(**more) == pytest.approx(case["expect"], abs=1e-6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_damaged_export_gives_numbers_or_a_message(tmp_path, case):
    content = (FOLDER / case["file"]).read_bytes()
    rng = random.Random(len(content))
    run = {"start": case["day"], "days": 1, "zone": case["timezone"], "tariff.grid_buy": 1}
    for _ in range(10):
        try:
            outcome = read(tmp_path, damaged(content, rng), case["key"], run, **case["spec"])
        except InputError as error:
            outcome = str(error)
        if isinstance(outcome, str):
            assert case["key"] in outcome
        else:
            assert np.isfinite(outcome).sum() == len(case["expect"])
