"""The parts of a net that a run does without, each with a note that says so."""

from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.results import reset_results

from cies_mosaik.grid.notes import add_note, some_rows
from cies_mosaik.grid.switches import make_measurable


def simplify(net: Any) -> None:
    drop_controllers(net)
    _make_loads_constant(net)
    _forget_empty_ratings(net)
    make_measurable(net)
    reset_results(net)


def drop_controllers(net: Any) -> None:
    for table in ("output_writer", "protection"):
        net.pop(table, None)
    if not len(controllers := net.get("controller", ())):
        return
    if len(active := controllers[controllers.in_service.astype(bool)]):
        add_note(
            net,
            f"the feeder's controllers do not run, as in a plain runpp "
            f"({some_rows('controller', active)}): taps and powers stay as they were saved. "
            "grid.background_scale can vary the loads over time.",
        )
    net["controller"] = pp.create_empty_network(add_stdtypes=False).controller


def _make_loads_constant(net: Any) -> None:
    """pandapower applies the mean of a bus's shares to all power there, the community's too."""
    shares = net.load.filter(regex="^const_[zi]_").fillna(0)
    if len(dependent := net.load[net.load.in_service & shares.ne(0).any(axis=1)]):
        add_note(
            net,
            f"the power of {some_rows('load', dependent)} depends on the voltage, but is taken as "
            "constant, as pandapower would make the community's power depend on it too. At "
            "0.95 pu that overstates such a load by up to 11%.",
        )
    net.load[shares.columns] = 0.0


def _forget_empty_ratings(net: Any) -> None:
    """Exports write 0 for a rating that is unknown, which would make the loading infinite."""
    rating_ka = pd.to_numeric(net.line.max_i_ka, errors="coerce")
    net.line["max_i_ka"] = rating_ka.where((rating_ka > 0) & (net.line.get("df", 1) != 0))
