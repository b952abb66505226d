"""Where each of several communities sits, marked on the feeder's map."""

from collections import defaultdict
from typing import TYPE_CHECKING

from cies_mosaik.report import palette
from cies_mosaik.report.community_charts import community_styles
from cies_mosaik.report.elements import MOST_NAMED_BUSES, Elements
from cies_mosaik.report.page import Figure
from cies_mosaik.report.plotting import label
from cies_mosaik.report.stored_run import FeederTables, StoredRun

if TYPE_CHECKING:
    from cies_mosaik.grid.layout import Layout

Homes = dict[str, dict[str, list[str]]]
"""By bus id and community, the devices there."""


def community_buses(run: StoredRun, feeder: FeederTables) -> Homes:
    """Without a battery or turbine that was left at the feeder's head, or that never runs."""
    elements = feeder.buses.drop_duplicates("element")
    # As in a scenario, a bus goes by its name or else by its index.
    ids: dict[str | int, str] = {}
    for element in elements["element"]:
        index = element.removeprefix("Bus-")
        ids |= {index: element, int(index): element}
    ids |= dict(elements[["name", "element"]].to_numpy())
    homes: Homes = defaultdict(dict)
    for name, own in run.communities.items():
        if (grid := own.spec.grid) is None:
            continue
        for device, given in {
            "households": grid.households,
            "PV": (grid.pv or grid.households) if own.flows("pv_kw") else None,
            "battery": grid.storage if own.flows("charge_kw") else None,
            "turbine": grid.turbine if own.flows("turbine_kw") else None,
        }.items():
            if isinstance(given, dict):
                given = [bus for bus, weight in given.items() if weight]
            listed = given if isinstance(given, list) else [] if given is None else [given]
            for bus in dict.fromkeys(ids[bus] for bus in listed if bus in ids):
                homes[bus].setdefault(name, []).append(device)
    return dict(homes)


def add_communities(
    drawn: Figure, run: StoredRun, layout: "Layout", buses: Elements, homes: Homes
) -> None:
    """A frame around each community's buses: in its colour, if they are few enough to have one."""
    styles = community_styles(run)
    frames = [
        (name, style, [bus for bus in homes if name in homes[bus]])
        for name, style in styles.items()
    ] or [("Any", palette.GRID, list(homes))]
    *below, on_top = drawn["data"]
    least_px = 17 if len(buses.ids) <= MOST_NAMED_BUSES else 13
    for name, style, own in frames:
        depths = [list(homes[bus]).index(name) if styles else 0 for bus in own]  # of a shared bus
        marker = {"symbol": "square-open", "color": style.colour, "line": {"width": 1.7}}
        below.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": label(name),
                "legend": "legend2",
                "x": [layout.positions[bus][0] for bus in own],
                "y": [layout.positions[bus][1] for bus in own],
                "marker": marker
                | {"size": [least_px + 6 * depth for depth in depths], "opacity": 1},
                "hoverinfo": "skip",
                "cliponaxis": False,
            }
        )
    on_top["customdata"] = [
        "".join(f"<br>{label(name)}: {', '.join(its)}" for name, its in homes.get(bus, {}).items())
        for bus in buses.ids
    ]
    on_top["hovertemplate"] = on_top["hovertemplate"].replace("<extra>", "%{customdata}<extra>")
    drawn["data"] = [*below, on_top]
    beneath = {
        "title": {"text": "Community"},
        "y": -0.02,
        "yanchor": "top",
        "itemsizing": "constant",
    }
    drawn["layout"]["legend2"] = drawn["layout"]["legend"] | beneath
