"""The AC power flow of one step, with pandapower."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandapower as pp
import pandas as pd

from cies_mosaik.errors import InputError
from cies_mosaik.grid.background import Background
from cies_mosaik.grid.networks import Net
from cies_mosaik.model.arrays import Array

BACKGROUND_TABLES = (
    "load",
    "sgen",
    "gen",
    "motor",
    "storage",
    "asymmetric_load",
    "asymmetric_sgen",
)
LOSSY_TABLES = ("line", "trafo", "trafo3w", "impedance")


class PowerFlow:
    """Takes `net` as its own, and adds a load to each bus for what is connected from outside."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.converged = False
        self._own_scaling = {
            table: net[table].scaling.copy() for table in BACKGROUND_TABLES if len(net[table])
        }
        self._added_loads = pp.create_loads(net, net.bus.index, p_mw=0.0)
        self.drawing_buses: set[int] = set()

    def solve(self, draw_mva: Mapping[int, complex], background: Background) -> None:
        """`draw_mva` is the net power, P + jQ, that is drawn at each bus index."""
        net = self.net
        for table, scaling in self._own_scaling.items():
            net[table].loc[scaling.index, "scaling"] = scaling * background.scale
        for (table, column), values in background.setpoints.items():
            net[table].loc[self._own_scaling[table].index, column] = values
        draws = np.array([draw_mva.get(bus, 0j) for bus in net.bus.index])
        net.load.loc[self._added_loads, "p_mw"] = draws.real
        net.load.loc[self._added_loads, "q_mvar"] = draws.imag
        self.drawing_buses = {bus for bus, draw in draw_mva.items() if draw}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a diverging iteration overflows on its way
                pp.runpp(net, numba=False)
        except pp.LoadflowNotConverged:
            self.converged = False
        except (ArithmeticError, LookupError, UserWarning, ValueError) as error:
            raise InputError(
                f"grid.network: pandapower cannot calculate this feeder ({error}). Look for lines "
                "of zero length and for missing figures, as pandapower.diagnostic does."
            ) from error
        else:
            self.converged = True

    def result(self, table: str, column: str) -> "pd.Series[float]":
        """A value for each element; NaN, never a stale one, if the step did not converge."""
        index = self.net[table].index
        if not self.converged or index.empty:
            return pd.Series(np.nan, index=index)
        values: pd.Series[float] = self.net[f"res_{table}"][column].reindex(index)
        return values

    def values(self, table: str, column: str) -> Array:
        """`result`, in the order of the table's rows."""
        return np.array(self.result(table, column), dtype=float)

    @property
    def losses_kw(self) -> float:
        losses_mw = sum(self.result(table, "pl_mw").sum() for table in LOSSY_TABLES)
        return 1000 * float(losses_mw) if self.converged else np.nan
