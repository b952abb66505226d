import json

import numpy as np
import pandas as pd
import pytest

import cies_mosaik
from tests.support import DATA

CASES = json.loads((DATA / "cases/reference.json").read_text())


@pytest.mark.parametrize("which", [0, 1], ids=["best", "random"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['case']}-{case['strategy']}")
def test_response_matches_the_reference(case, which, tmp_path):
    expected = case["responses"][which]
    pd.DataFrame(expected["prices"]).add_prefix("price_").to_csv(tmp_path / "p.csv", index=False)
    scenario = cies_mosaik.load_scenario(
        DATA / f"cases/{case['case']}.toml", strategy=case["strategy"]
    )

    results = cies_mosaik.solve(scenario, prices=tmp_path / "p.csv")

    for carrier, buy_kw in expected["buy_kw"].items():
        np.testing.assert_allclose(results.schedule[f"buy_{carrier}_kw"], buy_kw, atol=0.05, rtol=0)
    for account, value in expected["totals"].items():
        assert results.totals[account] == pytest.approx(value, abs=0.05), account
    solver = results.summary["days"][0]["solver"]
    assert (solver["follower"], solver["confirmed_by"]) == ("PIQP", "OSQP")
    assert solver["difference_kw"] < 0.01
    assert results.totals.emissions_kg > 0  # reported under every strategy
    assert -1 <= results.totals.peak_correlation <= 1
