"""Exports, read by the tools that they are for."""

import re

import numpy as np
import pandapower as pp
from click.testing import CliRunner
from opendssdirect import dss
from pandapower.timeseries import OutputWriter, run_timeseries

from cies_mosaik.cli import commands


def export(*arguments):
    return CliRunner().invoke(commands, ["export", *map(str, arguments)])


def by_step(table, column):
    return table[column].to_numpy().reshape(table.time.nunique(), -1)


def by_pandapower(file, steps, **options):
    """The voltages and the lines' loadings, with a row for each step."""
    net = pp.from_json(file)
    writer = OutputWriter(net, steps)
    run_timeseries(net, steps, verbose=False, numba=False, **options)
    return [
        writer.output[name].to_numpy() for name in ("res_bus.vm_pu", "res_line.loading_percent")
    ]


def circuit_of(net):
    """A user's OpenDSS model of a simple pandapower net, and its name for each bus."""
    names = {index: re.sub(r"\W", "_", name) for index, name in net.bus.name.items()}
    source = next(net.ext_grid.itertuples())
    lines = [
        "Clear",
        "Set DefaultBaseFrequency=50",
        f"New Circuit.c bus1={names[source.bus]} basekv={net.bus.vn_kv[source.bus]} "
        f"pu={source.vm_pu} r1=0 x1=1e-7 r0=0 x0=1e-7",
    ]
    for one in net.switch[(net.switch.et == "b") & net.switch.closed].itertuples():
        ends = f"bus1={names[one.bus]} bus2={names[one.element]}"
        lines.append(f"New Line.s{one.Index} {ends} r1=1e-6 x1=0 r0=1e-6 x0=0 c1=0 c0=0")
    for one in net.line.itertuples():
        r, x, c = one.r_ohm_per_km, one.x_ohm_per_km, one.c_nf_per_km
        lines.append(
            f"New Line.l{one.Index} bus1={names[one.from_bus]} bus2={names[one.to_bus]} "
            f"r1={r} x1={x} r0={r} x0={x} c1={c} c0={c} length={one.length_km}"
        )
    for one in net.trafo.itertuples():
        lines.append(
            f"New Transformer.t{one.Index} buses=[{names[one.hv_bus]} {names[one.lv_bus]}] "
            f"conns=[delta wye] kvs=[{one.vn_hv_kv} {one.vn_lv_kv}] %loadloss={one.vkr_percent} "
            f"kvas=[{1000 * one.sn_mva} {1000 * one.sn_mva}] "
            f"xhl={(one.vk_percent**2 - one.vkr_percent**2) ** 0.5} "
            f"%noloadloss={one.pfe_kw / one.sn_mva / 10}"
        )
    for table, kind in (("load", "Load"), ("sgen", "Generator"), ("gen", "Generator")):
        for one in net[table].itertuples():
            place = f"bus1={names[one.bus]} kv={net.bus.vn_kv[one.bus]}"
            lines.append(f"New {kind}.{table}{one.Index} {place} kw={1000 * one.p_mw}")
    lines += [f"Set VoltageBases={net.bus.vn_kv.unique().tolist()}", "CalcVoltageBases"]
    return "\n".join(lines), list(names.values())


def by_opendss(circuit, script, buses):
    """The voltages at those buses in each of the steps that the script asks for."""
    dss.Basic.AllowChangeDir(False)
    dss.Commands(circuit)
    dss.Text.Command(f'Redirect "{script}"')
    steps, rows = dss.Solution.Number(), []
    dss.Solution.Number(1)
    for _ in range(steps):
        dss.Text.Command("Solve")
        assert dss.Solution.Converged()
        vm_pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
        rows.append([vm_pu[f"{bus.lower()}.1"] for bus in buses])
    return np.array(rows)
