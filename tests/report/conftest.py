"""A small site that has every item of the ledger, a device type of its own, and awkward names."""

import pandas as pd
import pytest

import cies_mosaik
from cies_mosaik.devices import Device, PowerSeries, Variable, register, registry
from tests.report.sites import SITE
from tests.support import write_scenario


class Kiln(Device):
    """Fires at full power, as each kWh is worth 2 to its owner, for a fee of 0.01."""

    max_kw: PowerSeries

    def variables(self, horizon):
        takes = {"electricity": 1.0}
        return {"power": Variable(upper=self.max_kw, takes=takes, utility=2.0, fee_per_kwh=0.01)}


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    """Its folder and results. By the time a test has them, the kiln's type is unknown again."""
    folder = tmp_path_factory.mktemp("site")
    prices = {"price_electricity": [0.2] * 12 + [0.4] * 12, "price_heat": 0.1, "price_cooling": 0}
    pd.DataFrame(prices).to_csv(folder / "prices.csv", index=False)
    (folder / "log.csv").write_text(
        "arrival,departure,energy_kwh,power_kw\n"
        "2024-01-15 01:00,2024-01-15 07:00,12,11\n2024-01-15 09:00,2024-01-15 17:00,8.5,11\n"
    )
    registry.device_types()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_types", dict(registry._types))
        register("<i>kiln")(Kiln)
        path, out = write_scenario(folder, document=SITE), folder / "out"
        return out, cies_mosaik.run(path, prices=folder / "prices.csv", out=out)
