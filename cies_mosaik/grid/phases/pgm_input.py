"""A sequence circuit as the lines, transformers and shunts of power-grid-model.

Its transformer has one impedance for all sequences, and half of its core at each end. So it takes
only the series part of a π branch, and shunts take all that leads to earth.
"""

from itertools import count, islice
from typing import Any

import numpy as np
from power_grid_model import ComponentType, DatasetType, LoadGenType, WindingType, initialize_array

from cies_mosaik.grid.engines.own_power import Phasors, Positions
from cies_mosaik.grid.phases.sequence_circuit import Branches, SequenceCircuit
from cies_mosaik.model.arrays import Array


def pgm_input(
    circuit: SequenceCircuit,
    shunt_mva: Phasors,
    source_nodes: Positions,
    source_ohm: tuple[Phasors, Phasors],
    load_nodes: Positions,
) -> dict[Any, Any]:
    """`shunt_mva` is by bus, and `source_ohm` has the zero and the negative sequence."""
    kv, (zero_ohm, negative_ohm) = circuit.node_kv, source_ohm
    to_earth = np.zeros((len(kv), 3), dtype=complex)
    for branches in (circuit.lines, circuit.trafos):
        np.add.at(to_earth, branches.ends[0], branches.to_earth[0] / np.abs(branches.ratio) ** 2)
        np.add.at(to_earth, branches.ends[1], branches.to_earth[1])
    shunt_siemens = shunt_mva.conj() / kv[circuit.node_of_bus] ** 2
    np.add.at(to_earth, circuit.node_of_bus, shunt_siemens[:, None])
    to_earth[source_nodes, 0] += 1 / zero_ohm - 1 / negative_ohm
    earthed = np.flatnonzero(to_earth.any(axis=1))
    tables: dict[ComponentType, dict[str, Any]] = {
        ComponentType.node: {"u_rated": 1e3 * kv},
        ComponentType.line: _lines(circuit.lines),
        ComponentType.transformer: _transformers(circuit.trafos, kv),
        ComponentType.shunt: {
            "node": earthed,
            "status": 1,
            **_parts("g0", "b0", to_earth[earthed, 0]),
            **_parts("g1", "b1", to_earth[earthed, 1]),
        },
        ComponentType.source: {
            "node": source_nodes,
            "status": 1,
            "u_ref": 1,
            "sk": 1e6 * kv[source_nodes] ** 2 / np.abs(negative_ohm),
            "rx_ratio": negative_ohm.real / negative_ohm.imag,
            "z01_ratio": 1,
        },
        ComponentType.asym_load: {
            "node": load_nodes,
            "status": 1,
            "type": LoadGenType.const_power,
            "p_specified": 0,
            "q_specified": 0,
        },
    }
    ids, data = count(), {}
    for kind, columns in tables.items():
        size = len(next(iter(columns.values())))
        data[kind] = initialize_array(DatasetType.input, kind, size)
        for name, values in {"id": list(islice(ids, size)), **columns}.items():
            data[kind][name] = values
    return data


def _parts(real: str, imaginary: str, values: Phasors) -> dict[str, Array]:
    return {real: values.real, imaginary: values.imag}


def _ends(branches: Branches) -> dict[str, Any]:
    start, end = branches.ends[:, branches.closed]
    return {"from_node": start, "to_node": end, "from_status": 1, "to_status": 1}


def _lines(lines: Branches) -> dict[str, Any]:
    ohm = 1 / lines.series[lines.closed]
    return {
        **_ends(lines),
        **_parts("r0", "x0", ohm[:, 0]),
        **_parts("r1", "x1", ohm[:, 1]),
        **dict.fromkeys(("c0", "c1", "tan0", "tan1"), 0),
    }


def _transformers(trafos: Branches, node_kv: Array) -> dict[str, Any]:
    series, ratio = trafos.series[trafos.closed], trafos.ratio[trafos.closed, 1]
    lv_kv, clock = node_kv[trafos.ends[1, trafos.closed]], np.angle(ratio, deg=True) / 30
    clock = np.round(clock).astype(int) % 12
    passes_zero = (series[:, 0] != 0) & (clock % 2 == 0)
    ohm = 1 / series[:, 1]
    neutral_ohm = (1 / np.where(passes_zero, series[:, 0], series[:, 1]) - ohm) / 3
    star = np.where(passes_zero, WindingType.wye_n, WindingType.wye)
    return {
        **_ends(trafos),
        "u1": 1e3 * lv_kv * np.abs(ratio),
        "u2": 1e3 * lv_kv,
        "sn": 1e6,
        "uk": np.abs(ohm) / lv_kv**2,
        "pk": 1e6 * ohm.real / lv_kv**2,
        "winding_from": np.where(clock % 2, WindingType.delta, star),
        "winding_to": star,
        "clock": clock,
        **_parts("r_grounding_to", "x_grounding_to", neutral_ohm),
        **dict.fromkeys(("i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"), 0),
    }
