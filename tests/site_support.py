"""The reference sites, and shortcuts between the package's results and `PlainSite`'s arrays."""

import json
import tomllib

import numpy as np
import pandas as pd

import cies_mosaik
from tests.plain_site import CARRIERS
from tests.support import DATA, write_scenario

SITE_CASES = {
    case["case"]: case for case in json.loads((DATA / "cases/site_reference.json").read_text())
}


def close(actual, expected, tolerance=0.01, name=""):
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0, err_msg=name)


def case_document(name):
    return tomllib.loads((DATA / f"cases/{name}.toml").read_text("utf-8"))


def solve_site(folder, document, prices=None, overrides=None):
    """Solve a document; with `prices`, 3 × the steps of a day, the response to those."""
    path = write_scenario(folder, overrides, document)
    if prices is None:
        return cies_mosaik.solve(path)
    table = pd.DataFrame({f"price_{c}": row for c, row in zip(CARRIERS, prices, strict=True)})
    table.to_csv(folder / "prices.csv", index=False)
    return cies_mosaik.solve(path, prices=folder / "prices.csv")


def by_carrier(table, column):
    """3 × steps, from the columns that `column` names with {} for the carrier."""
    return np.array([table[column.format(carrier)] for carrier in CARRIERS], dtype=float)


def prices_of(results):
    return by_carrier(results.schedule, "price_{}")


def purchases_of(results):
    return by_carrier(results.schedule, "buy_{}_kw")


def group_rows(results, name):
    return results.groups[results.groups["group"] == name]


def device_rows(results, name):
    return results.devices[results.devices["device"] == name]


def tolerances(document, purchases):
    """In kW and in money: small shares of the peak purchase, and of a day of it at grid prices."""
    peak_kw = max(np.max(purchases), 1)
    return 5e-4 * peak_kw, 5e-5 * 24 * peak_kw * np.abs(document["tariff"]["grid_buy"]).mean()
