"""The power flow by power-grid-model, with results in pandapower's tables and columns."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from power_grid_model import CalculationMethod, ComponentType, PowerGridModel
from power_grid_model.errors import PowerGridError  # type: ignore[attr-defined]

from cies_mosaik.grid.background import Background
from cies_mosaik.grid.engines.conversion import circuit_of, pgm_input
from cies_mosaik.grid.engines.own_power import Elements, Phasors, Positions
from cies_mosaik.grid.networks import Net
from cies_mosaik.model.arrays import Array

Results: TypeAlias = dict[tuple[str, str], Array]

# Of the last iteration. The error that it leaves is smaller.
TOLERANCE_PU = 1e-9
# From here on it pays to iterate on the currents, which factorises the matrix only once.
MANY_NODES = 300
# Towards voltage collapse it depends on the starting point whether Newton's method finds a
# solution, and which. There `runpp` decides, so that both engines give one verdict.
TRUSTED_VOLTAGES_PU = (0.7, 1.3)


class Pgm:
    """Made from a net that `runpp` has solved. It keeps nothing from one solve to the next."""

    def __init__(self, net: Net, elements: list[Elements]) -> None:
        self._circuit = circuit = circuit_of(net)
        data = pgm_input(circuit)
        self._model = PowerGridModel(data)
        self._options: dict[str, Any] = {"error_tolerance": TOLERANCE_PU}
        if len(circuit.supplied) >= MANY_NODES:
            self._options["calculation_method"] = CalculationMethod.iterative_current
            self._options["max_iterations"] = 50
        self._load_ids = np.ascontiguousarray(data[ComponentType.sym_load]["id"])
        self._elements = [each for each in elements if each.table != "gen"]
        self._bus_in_service = net.bus.in_service.to_numpy(bool)
        self._bus_supplied = circuit.supplied[circuit.node_of_bus] & self._bus_in_service
        self._shunt_mva = _shunts_at_1_pu(net)
        self._rated_ka = dict(_rated_currents(net))
        self._source_bus = net.bus.index.get_indexer(net.ext_grid.bus)
        self._source_node = circuit.node_of_bus[self._source_bus]
        running = net.ext_grid.in_service.to_numpy(bool) & self._bus_supplied[self._source_bus]
        at_node = np.bincount(self._source_node, running)[self._source_node]
        self._source_share = running / np.maximum(at_node, 1)

    def solve(self, draw_mva: Phasors, background: Background) -> Results | None:
        """None for a step that is left to `runpp`."""
        if not _sets_only_power(background):
            return None
        circuit = self._circuit
        results: Results = {}
        bus_mva = draw_mva * self._bus_supplied
        for elements in self._elements:
            power_mva = elements.power_mva(background) * self._bus_supplied[elements.bus]
            np.add.at(bus_mva, elements.bus, elements.sign * power_mva)
            if elements.table in ("load", "sgen", "storage"):
                results |= _power_columns(elements.table, power_mva)
        node_mva = _sum_at(circuit.node_of_bus, bus_mva, len(circuit.supplied))
        if (voltage_pu := self._voltages(node_mva)) is None:
            return None

        fed_mva = voltage_pu * np.conj(circuit.admittance @ voltage_pu) + node_mva
        source_mva = fed_mva[self._source_node] * self._source_share
        np.subtract.at(bus_mva, self._source_bus, source_mva)
        bus_mva += self._shunt_mva * np.abs(voltage_pu[circuit.node_of_bus]) ** 2
        bus_mva[~self._bus_in_service] = complex(np.nan, np.nan)
        bus_pu = np.where(self._bus_supplied, voltage_pu[circuit.node_of_bus], np.nan)
        return {
            **results,
            **_power_columns("ext_grid", source_mva),
            **_power_columns("bus", bus_mva),
            ("bus", "vm_pu"): np.abs(bus_pu),
            ("bus", "va_degree"): np.angle(bus_pu, deg=True),
            **dict(self._branch_results(voltage_pu)),
        }

    def solve_many(self, draws_mva: Phasors, background: Background) -> tuple[Results, np.ndarray]:
        """Voltages and loadings with a column for each row of draws, and which can be trusted."""
        circuit, bus_mva = self._circuit, draws_mva * self._bus_supplied
        for elements in self._elements:
            power_mva = elements.power_mva(background) * self._bus_supplied[elements.bus]
            bus_mva += _sum_at(elements.bus, elements.sign * power_mva, bus_mva.shape[1])
        node_mva = np.zeros((len(bus_mva), len(circuit.supplied)), dtype=complex)
        np.add.at(node_mva.T, circuit.node_of_bus, bus_mva.T)
        loads: Any = {"p_specified": 1e6 * node_mva.real, "q_specified": 1e6 * node_mva.imag}
        nodes = self._model.calculate_power_flow(
            **self._options,
            update_data={ComponentType.sym_load: loads},
            output_component_types={ComponentType.node: ["u_pu", "u_angle"]},
            continue_on_batch_error=True,
        )[ComponentType.node]
        supplied_pu, (low, high) = nodes["u_pu"][:, circuit.supplied], TRUSTED_VOLTAGES_PU
        trusted = np.asarray(((supplied_pu > low) & (supplied_pu < high)).all(axis=1))
        trusted &= np.isfinite(node_mva).all(axis=1) & _sets_only_power(background)
        if error := self._model.batch_error:
            trusted[error.failed_scenarios] = False
        magnitude, angle = (np.where(trusted, nodes[name].T, 0) for name in ("u_pu", "u_angle"))
        bus_pu = np.where(self._bus_supplied[:, None], magnitude[circuit.node_of_bus], np.nan)
        branches = self._branch_results(magnitude * np.exp(1j * angle))
        return {("bus", "vm_pu"): bus_pu, **dict(branches)}, trusted

    def _voltages(self, node_mva: Phasors) -> Phasors | None:
        """0 where a node is not supplied."""
        if not np.isfinite(node_mva).all():  # power-grid-model would keep the value before
            return None
        loads: Any = {
            "id": self._load_ids,
            "p_specified": 1e6 * node_mva.real,
            "q_specified": 1e6 * node_mva.imag,
        }
        self._model.update(update_data={ComponentType.sym_load: loads})
        try:
            nodes = self._model.calculate_power_flow(
                **self._options,
                output_component_types=[ComponentType.node],
            )[ComponentType.node]
        except PowerGridError:
            return None
        supplied_pu = nodes["u_pu"][self._circuit.supplied]
        low, high = TRUSTED_VOLTAGES_PU
        if not low < supplied_pu.min() <= supplied_pu.max() < high:
            return None
        return np.asarray(nodes["u_pu"] * np.exp(1j * nodes["u_angle"]), dtype=complex)

    def _branch_results(self, voltage_pu: Phasors) -> Iterator[tuple[tuple[str, str], Array]]:
        """`voltage_pu` may have a column for each of many cases."""
        circuit = self._circuit
        per_case = (..., *[None] * (voltage_pu.ndim - 1))
        current_pu = np.array([admittance @ voltage_pu for admittance in circuit.end_admittance])
        end_mw = (voltage_pu[circuit.ends] * np.conj(current_pu)).real
        base_ka = np.where(circuit.supplied, 1 / (math.sqrt(3) * circuit.node_kv), np.nan)
        end_ka = np.abs(current_pu) * base_ka[circuit.ends][per_case]
        for table, rows in circuit.branches_of.items():
            terminal_ka = _terminals(table, end_ka[:, rows])
            yield (table, "pl_mw"), _terminals(table, end_mw[:, rows]).sum(axis=0)
            if table == "line":
                yield (table, "i_ka"), terminal_ka.max(axis=0)
            if table in self._rated_ka:
                rated_ka = self._rated_ka[table][per_case]
                share = np.full_like(terminal_ka, np.inf)
                np.divide(terminal_ka, rated_ka, out=share, where=rated_ka != 0)
                yield (table, "loading_percent"), 100 * share.max(axis=0)


def _sets_only_power(background: Background) -> bool:
    return all(column in ("p_mw", "q_mvar") for _, column in background.setpoints)


def _terminals(table: str, at_ends: Array) -> Array:
    """A row for each terminal. A three-winding transformer is a star of three branches."""
    if table != "trafo3w":
        return at_ends
    high, medium, low = np.split(at_ends, 3, axis=1)
    return np.array([high[0], medium[1], low[1]])


def _rated_currents(net: Net) -> Iterator[tuple[str, Array]]:
    line, trafo, trafo3w = net.line, net.trafo, net.trafo3w
    trafo_mva = trafo.sn_mva * trafo.df * trafo.parallel
    rated = {
        "line": [line.max_i_ka * line.df * line.parallel],
        "trafo": [trafo_mva / trafo[f"vn_{side}_kv"] / math.sqrt(3) for side in ("hv", "lv")],
        "trafo3w": [
            trafo3w[f"sn_{side}_mva"] / trafo3w[f"vn_{side}_kv"] / math.sqrt(3)
            for side in ("hv", "mv", "lv")
        ],
    }
    return ((table, np.array(terminals, dtype=float)) for table, terminals in rated.items())


def _shunts_at_1_pu(net: Net) -> Phasors:
    """What each bus draws through shunts. The circuit holds them too, but only by node."""
    shunt, ward = net.res_shunt.astype(float), net.ward
    shunt_mva = ((shunt.p_mw + 1j * shunt.q_mvar) / shunt.vm_pu**2).fillna(0)
    ward_mva = (ward.pz_mw + 1j * ward.qz_mvar) * ward.in_service
    buses = net.bus.index.get_indexer([*net.shunt.bus, *ward.bus])
    return _sum_at(buses, np.array([*shunt_mva, *ward_mva], dtype=complex), len(net.bus))


def _sum_at(positions: Positions, values: Phasors, size: int) -> Phasors:
    sums = np.zeros(size, dtype=complex)
    np.add.at(sums, positions, values)
    return sums


def _power_columns(table: str, power_mva: Phasors) -> Results:
    return {(table, "p_mw"): power_mva.real, (table, "q_mvar"): power_mva.imag}
