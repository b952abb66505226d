"""Write the feeders in grid_models/. Its README gives the sources of the line ratings."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
from pandapower.auxiliary import pandapowerNet
from pandapower.create import create_empty_network
from pandapower.file_io import to_json
from pandapower.networks.cigre_networks import create_cigre_network_lv
from pandapower.networks.ieee_european_lv_asymmetric import ieee_european_lv_asymmetric
from pandapower.networks.lv_schutterwald import lv_schutterwald
from pandapower.networks.power_system_test_cases import case33bw
from pandapower.results import reset_results
from pandapower.toolbox.grid_modification import select_subnet
from pandapower.topology.create_graph import create_nxgraph

FOLDER = Path(__file__).resolve().parents[1] / "grid_models"

CIGRE_RATINGS_KA = {
    "UG1": 0.357,  # SimBench's NAYY 4x240SE 0.6/1kV
    "UG3": 0.142,  # pandapower's NAYY 4x50 SE
}
IEEE33_TRUNK_LINES = 9
IEEE33_TRUNK_KA = 0.350  # pandapower's 94-AL1/15-ST1A 20.0
IEEE33_OTHER_KA = 0.210  # pandapower's 48-AL1/8-ST1A 20.0
# The trunk and the laterals: the first and last bus, the first one's column, and the row.
IEEE33_ROWS = [(1, 18, 0, 0), (19, 22, 1, -2), (23, 25, 2, 4), (26, 33, 5, 2)]
SCHUTTERWALD_TRANSFORMER = "T_idx_47"
EUROPEAN_LV_HOUSE_MW, EUROPEAN_LV_POWER_FACTOR = 0.001, 0.95


def cigre_lv_residential() -> pandapowerNet:
    """Return the residential part of the CIGRE European LV benchmark, with rated cables."""
    whole = create_cigre_network_lv()
    buses = whole.bus.index[whole.bus["name"].str.fullmatch(r"Bus (0|R\d+)")]
    net: pandapowerNet = select_subnet(whole, buses)
    net.name = "cigre_lv_residential"
    net.line["max_i_ka"] = net.line["std_type"].map(CIGRE_RATINGS_KA)
    # The types carry the ratings too, or a line added by type would get the placeholder.
    net.std_types = {kind: {} for kind in whole.std_types}
    for name, rating_ka in CIGRE_RATINGS_KA.items():
        net.std_types["line"][name] = whole.std_types["line"][name] | {"max_i_ka": rating_ka}
    return net


def ieee33() -> pandapowerNet:
    """Return Baran and Wu's feeder with rated lines, and names that count from 1."""
    net: pandapowerNet = case33bw()
    net.name = "ieee33"
    net.bus["name"] = [f"Bus {bus + 1}" for bus in net.bus.index]
    net.bus["geo"] = [
        json.dumps({"coordinates": [float(column + place), float(row)], "type": "Point"})
        for first, last, column, row in IEEE33_ROWS
        for place in range(last - first + 1)
    ]
    net.load["name"] = [f"Load {bus + 1}" for bus in net.load["bus"]]
    net.line["name"] = [f"Line {x.from_bus + 1}-{x.to_bus + 1}" for x in net.line.itertuples()]
    net.line["max_i_ka"] = IEEE33_OTHER_KA
    net.line.loc[net.line.index < IEEE33_TRUNK_LINES, "max_i_ka"] = IEEE33_TRUNK_KA
    net.poly_cost = net.poly_cost.iloc[:0]
    net.std_types = {kind: {} for kind in net.std_types}
    return net


def schutterwald() -> pandapowerNet:
    """Return one transformer's area of the Schutterwald grid, with its houses named by cable."""
    whole = lv_schutterwald()
    [head] = whole.trafo.loc[whole.trafo["name"] == SCHUTTERWALD_TRANSFORMER, "lv_bus"]
    net: pandapowerNet = select_subnet(
        whole, nx.node_connected_component(create_nxgraph(whole), head)
    )
    net.name = "schutterwald"
    net.bus = net.bus.sort_index()
    # The source holds a worst case, with 0.965 pu upstream and a tap that lowers it further.
    net.ext_grid["vm_pu"] = 1.0
    net.trafo["tap_pos"] = -1.0

    graph = create_nxgraph(net)
    distance_km = nx.single_source_dijkstra_path_length(graph, head)
    graph.remove_node(head)
    cables = [part & set(net.load["bus"]) for part in nx.connected_components(graph)]
    for letter, houses in zip("ABC", sorted(filter(None, cables), key=len)[::-1], strict=True):
        for number, bus in enumerate(sorted(houses, key=lambda b: (distance_km[b], b)), start=1):
            net.bus.loc[bus, "name"] = f"{letter}{number}"
    net.bus.loc[head, "name"] = "Busbar"
    net.bus.loc[net.ext_grid["bus"], "name"] = "Medium voltage"
    net.load["name"] = [f"House {name}" for name in net.bus.loc[net.load["bus"], "name"]]
    net.load = net.load.drop(columns=["dist_gas_m", "cost_gas_conn_eur"])
    used = {*net.line["std_type"], *net.trafo["std_type"]}
    net.std_types = {
        kind: {name: figures for name, figures in types.items() if name in used}
        for kind, types in whole.std_types.items()
    }
    reset_results(net)
    return net


def ieee_european_lv() -> pandapowerNet:
    """Return the IEEE European LV feeder, with the same load at each house, on that one's phase."""
    whole = ieee_european_lv_asymmetric()
    net: pandapowerNet = create_empty_network("ieee_european_lv", whole.f_hz, add_stdtypes=False)
    zero_sequence = ["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]
    zero_sequence += ["vector_group", "vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx"]
    zero_sequence += ["si0_hv_partial", "s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]
    for table in ("bus", "ext_grid", "trafo", "line", "asymmetric_load"):
        net[table] = whole[table].filter([*net[table], *zero_sequence])
    net.line["geo"] = None  # each is straight from bus to bus
    loads, phases = net.asymmetric_load, list("abc")
    on_phase = loads[[f"p_{phase}_mw" for phase in phases]].to_numpy() > 0
    assert (on_phase.sum(axis=1) == 1).all()
    for phase, power_mw in zip(phases, EUROPEAN_LV_HOUSE_MW * on_phase.T, strict=True):
        loads[f"p_{phase}_mw"] = power_mw
        loads[f"q_{phase}_mvar"] = power_mw * np.tan(np.arccos(EUROPEAN_LV_POWER_FACTOR))
    return net


def main() -> None:
    """Write each feeder under its name."""
    for net in (cigre_lv_residential(), ieee33(), schutterwald(), ieee_european_lv()):
        to_json(net, str(FOLDER / f"{net.name}.json"))


if __name__ == "__main__":
    main()
