"""Where on a feeder the community's devices sit."""

from pathlib import Path

import networkx as nx
import pandas as pd
from pandapower.topology import create_nxgraph

from cies_mosaik.errors import InputError, suggest
from cies_mosaik.grid.networks import Net, load_network
from cies_mosaik.scenario.grid_schema import Placement

Shares = dict[int, float]
"""The share of a device's power at each bus index."""


def place_community(placement: Placement, folder: Path) -> tuple[Net, dict[str, Shares]]:
    """The feeder, and the shares of `households`, `pv`, `storage` and `turbine`."""
    try:
        net = load_network(placement.network, folder)
    except InputError as error:
        raise InputError(*(f"grid.network: {problem}" for problem in error.problems)) from None

    problems: list[str] = []
    shares: dict[str, Shares] = {}
    for device in ("households", "pv", "storage", "turbine"):
        buses = getattr(placement, device)
        if isinstance(buses, dict):
            weighted = list(buses.items())
        else:
            weighted = [(bus, 1.0) for bus in (buses if isinstance(buses, list) else [buses])]
        weights: Shares = {}
        for bus, weight in weighted if buses is not None else []:
            try:
                index = find_bus(net, bus)
                weights[index] = weights.get(index, 0.0) + weight
            except InputError as error:
                problems.append(f"grid.{device}: {error}")
        shares[device] = _normalised(weights)

    if placement.households is None:
        loads = net.load[net.load.in_service]
        shares["households"] = _normalised((loads.p_mw * loads.scaling).groupby(loads.bus).sum())
        if not shares["households"]:
            problems.append(
                f"grid.households: missing, and {_why_no_shares(net)}, so households cannot take "
                "their place. Give a list of buses."
            )
    if problems:
        raise InputError(*problems)
    head = {feeder_head(net, set(shares["households"])): 1.0}
    defaults = {"pv": shares["households"], "storage": head, "turbine": head}
    return net, {device: given or defaults[device] for device, given in shares.items()}


def _why_no_shares(net: Net) -> str:
    if net.load.in_service.any():
        return "the feeder's loads all draw 0 MW or less"
    if net.asymmetric_load.in_service.any():
        return "the feeder has only asymmetric loads"
    return "the feeder has no loads in service"


def _normalised(weights: "Shares | pd.Series[float]") -> Shares:
    positive = {int(str(bus)): float(weight) for bus, weight in weights.items() if weight > 0}
    total = sum(positive.values())
    return {bus: weight / total for bus, weight in positive.items()}


def find_bus(net: Net, bus: str | int) -> int:
    """A whole number is an index. Text is a name or, if no bus has that name, an index."""
    names = net.bus.name.dropna().astype(str)
    named = names.index[names == bus].tolist()
    if len(named) > 1:
        raise InputError(f"{len(named)} buses are named {bus!r}. Give one index of {named}.")
    if named:
        return int(named[0])
    if str(bus).isdecimal() and int(bus) in net.bus.index:
        return int(bus)
    indices = f"Give an index from {net.bus.index.min()} to {net.bus.index.max()}."
    remedy = suggest(bus, names) if isinstance(bus, str) and len(names) else indices
    raise InputError(f"the feeder has no bus {bus!r}. {remedy}")


def feeder_head(net: Net, households: set[int]) -> int:
    """The low-voltage bus of the nearest transformer that feeds all households, else the slack."""
    slacks = [*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.slack]]
    graph = create_nxgraph(net)
    sizes = {}
    for high, low in net.trafo.loc[net.trafo.in_service, ["hv_bus", "lv_bus"]].to_numpy():
        if graph.has_edge(high, low):
            behind = nx.node_connected_component(nx.restricted_view(graph, [high], []), low)
            if households <= behind and behind.isdisjoint(slacks):
                sizes[int(low)] = len(behind)
    return min(sizes, key=lambda bus: sizes[bus]) if sizes else int(slacks[0])
