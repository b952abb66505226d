"""One step of stored results as a pandapower net, checked against those results."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cies_mosaik.errors import InputError, RunError
from cies_mosaik.results import folder as layout
from cies_mosaik.results.reader import load_results
from cies_mosaik.scenario.loading import read_scenario

if TYPE_CHECKING:
    from cies_mosaik.grid.networks import Net

# Ten times what the engines may differ by.
TOLERANCE_PU = 1e-4
TOLERANCE_PERCENT = 0.1


def step_net(folder: Path, step: int) -> tuple["Net", pd.Timestamp]:
    """The net, and the step's start. It has results unless the step has no solution."""
    results = load_results(folder)
    grid, buses = results.grid, results.buses
    if grid is None or buses is None:
        raise InputError(
            f"{folder} holds results without a feeder. Use `cies-mosaik run` on a scenario that "
            "has [grid]."
        )
    if not 0 <= step < len(grid):
        raise InputError(f"--step: {folder} has no step {step}. Give 0 to {len(grid) - 1}.")
    if not (folder / layout.FEEDER).is_file() or "added_p_kw" not in buses:
        raise InputError(
            f"{folder} lacks {layout.FEEDER} or the added power in buses.csv. Run the scenario "
            "again."
        )

    from cies_mosaik.grid.placed_feeder import load_feeder
    from cies_mosaik.grid.snapshot import snapshot
    from cies_mosaik.grid.state import element_id

    site = load_feeder(read_scenario(folder / layout.SCENARIO))
    time = grid.time[step]
    stored = buses[buses.time == time].set_index("element")
    elements = [element_id("bus", index) for index in site.net.bus.index]
    if sorted(elements) != sorted(stored.index) or step >= len(site.background_scale):
        raise _changed(folder, "its buses or steps are others")
    stored = stored.loc[elements]
    draw_mva = (stored.added_p_kw.to_numpy() + 1j * stored.added_q_kvar.to_numpy()) / 1000
    net = snapshot(
        site.net, site.background(step), dict(zip(site.net.bus.index, draw_mva, strict=True))
    )
    lines = [] if results.lines is None else results.lines.element.unique()
    has_switches = any(line.startswith("Switch") for line in lines)  # not in the first release
    if difference := _difference(net, grid.iloc[step], stored, has_switches):
        raise _changed(folder, difference)
    return net, time


def _difference(
    net: "Net", overview: "pd.Series[float]", buses: pd.DataFrame, has_switches: bool
) -> str | None:
    if "vm_min_pu" in buses:  # the step holds the extremes of several moments, and this is one
        if not net.converged:
            return "it does not converge" if overview["converged"] else None
        ours_pu = net.res_bus.vm_pu.reindex(net.bus.index).to_numpy()
        beyond_pu = np.fmax(buses.vm_min_pu - ours_pu, ours_pu - buses.vm_max_pu)
        return "its voltages differ" if (beyond_pu > TOLERANCE_PU).any() else None
    if bool(net.converged) != bool(overview["converged"]):
        return "only one of the two converges"
    if not net.converged:
        return None
    ours_pu = net.res_bus.vm_pu.reindex(net.bus.index)
    if not np.allclose(ours_pu, buses.vm_pu, rtol=0, atol=TOLERANCE_PU, equal_nan=True):
        return "its voltages differ"
    lines = [*net.res_line.loading_percent]
    if has_switches:
        from cies_mosaik.grid.switches import switch_results

        lines += [*switch_results(net)["loading_percent"]]
    transformers = [*net.res_trafo.loading_percent, *net.res_trafo3w.loading_percent]
    loadings = [pd.Series(percent, dtype=float).max() for percent in (lines, transformers)]
    recorded = [overview["line_max_percent"], overview["trafo_max_percent"]]
    if not np.allclose(loadings, recorded, rtol=0, atol=TOLERANCE_PERCENT, equal_nan=True):
        return "its loadings differ"
    return None


def _changed(folder: Path, how: str) -> RunError:
    return RunError(
        f"the net built from {folder} does not give the stored results: {how}. A file there was "
        "changed, or a script changed the feeder during the run. Run the scenario again."
    )
