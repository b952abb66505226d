"""Write the feeders in grid_models/. Its README gives the sources of the line ratings."""

import json
from pathlib import Path

from pandapower.auxiliary import pandapowerNet
from pandapower.file_io import to_json
from pandapower.networks.cigre_networks import create_cigre_network_lv
from pandapower.networks.power_system_test_cases import case33bw
from pandapower.toolbox.grid_modification import select_subnet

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


def main() -> None:
    """Write each feeder under its name."""
    for net in (cigre_lv_residential(), ieee33()):
        to_json(net, str(FOLDER / f"{net.name}.json"))


if __name__ == "__main__":
    main()
