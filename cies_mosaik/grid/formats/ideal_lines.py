"""Lines that other tools accept, but that pandapower cannot calculate."""

import numpy as np
import pandapower as pp

# Below this, rounding errors in the line's power exceed the tolerance of the power flow.
_NEGLIGIBLE_PU = 1e-7
_STAND_IN_X_OVER_R = 1e-6


def mend_ideal_lines(net: pp.pandapowerNet) -> None:
    """A line without impedance becomes a switch; one without reactance gets a trace of it."""
    lines = net.line
    ohms = np.hypot(lines.r_ohm_per_km, lines.x_ohm_per_km) * lines.length_km
    base_ohms = lines.from_bus.map(net.bus.vn_kv) ** 2 / net.sn_mva
    links = lines[ohms < _NEGLIGIBLE_PU * base_ohms]
    for link in links.itertuples():
        pp.create_switch(net, link.from_bus, link.to_bus, "b", link.in_service, name=link.name)
    net.line = lines = lines.drop(links.index)
    resistive = lines.x_ohm_per_km == 0
    lines.loc[resistive, "x_ohm_per_km"] = _STAND_IN_X_OVER_R * lines.r_ohm_per_km[resistive]
