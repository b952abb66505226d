"""Every voltage, loading and unbalance of a three-phase feeder, for given power of connections."""

from collections.abc import Iterator, Mapping

import numpy as np

from cies_mosaik.grid.engines.own_power import Phasors
from cies_mosaik.grid.evaluation import GridEvaluator, Side
from cies_mosaik.grid.phases.flow import ThreePhaseFlow
from cies_mosaik.grid.phases.sections import deciding_elements
from cies_mosaik.grid.placed_feeder import PlacedFeeder
from cies_mosaik.grid.power_flow import PowerFlow
from cies_mosaik.grid.terminals import Terminal, bus_and_phase
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.fields import PHASES

Labels = list[dict[str, str]]


def evaluator_of(
    feeder: PlacedFeeder,
    flow: PowerFlow,
    others_mva: Mapping[Terminal, Phasors] | None = None,
    *,
    for_tangents: bool = False,
) -> GridEvaluator:
    """The worst of three phases has kinks, so tangents need each phase apart."""
    if not isinstance(flow, ThreePhaseFlow):
        return GridEvaluator(feeder, flow, others_mva)
    return (_EachPhase if for_tangents else _WorstPhase)(feeder, flow, others_mva)


class _WorstPhase(GridEvaluator):
    """Each bus comes thrice: with its lowest phase, with its highest, and with its unbalance."""

    def __init__(
        self, feeder: PlacedFeeder, flow: PowerFlow, others_mva: Mapping[Terminal, Phasors] | None
    ) -> None:
        super().__init__(feeder, flow, others_mva)
        buses, trafos = self.elements[self.buses], self.elements[self.transformers]
        lines = self.elements[self.lines]
        self.elements, self.sides = [], []
        self._arrange(buses, lines, trafos)

    def _arrange(self, buses: Labels, lines: Labels, trafos: Labels) -> None:
        low, high = self._add(buses, "undervoltage"), self._add(buses, "overvoltage")
        self.buses = slice(low.start, high.stop)
        self.lines, self.transformers = self._add(lines, "overload"), self._add(trafos, "overload")
        self.unbalance = self._add(buses, "unbalance")

    def _add(self, labels: Labels, *kinds: str, by_phase: bool = False) -> slice:
        ids, first = [label["element"] for label in labels], len(self.elements)
        self.elements += [
            {"element": f"{one['element']}.{phase}", "name": f"{one['name']}, phase {phase}"}
            if by_phase
            else one
            for one in labels
            for phase in (PHASES if by_phase else ("",))
        ]
        rows = slice(first, len(self.elements))
        for kind in kinds:
            limit = self._feeder.limits.of(kind, ids).repeat(3 if by_phase else 1)
            self.sides.append(Side(kind, limit, rows))
        return rows

    def _batches(self, step: int, draws_mva: Phasors, *, quick: bool = False) -> Iterator[Array]:
        buses = len(self._flow.net.bus)
        for values in super()._batches(step, draws_mva):
            by_phase = values[:, :-buses].reshape(len(values), -1, 3)
            yield np.hstack(
                self._parts(by_phase[:, :buses], by_phase[:, buses:], values[:, -buses:])
            )

    def _parts(self, vm_pu: Array, percent: Array, unbalance: Array) -> list[Array]:
        ends = ((np.fmin, vm_pu), (np.fmax, vm_pu), (np.fmax, percent))
        return [*(worse.reduce(np.moveaxis(of, 2, 0).copy()) for worse, of in ends), unbalance]


class _EachPhase(_WorstPhase):
    """Only the elements that can be the first to break a limit. An id ends in its phase."""

    def _arrange(self, buses: Labels, lines: Labels, trafos: Labels) -> None:
        feeder = self._feeder
        loaded = {bus_and_phase(terminal)[0] for terminal in self._buses}
        self._bus_rows, line_rows = deciding_elements(self._flow.net, loaded, feeder.limits)
        others = range(len(self._flow.net.line), len(lines) + len(trafos))
        self._branch_rows = np.array([*line_rows, *others], dtype=int)
        kept, branches = [buses[row] for row in self._bus_rows], lines + trafos
        self._add(kept, "undervoltage", "overvoltage", by_phase=True)
        self._add([branches[row] for row in self._branch_rows], "overload", by_phase=True)
        self._add(kept, "unbalance")

    def _parts(self, vm_pu: Array, percent: Array, unbalance: Array) -> list[Array]:
        parts = (
            vm_pu[:, self._bus_rows],
            percent[:, self._branch_rows],
            unbalance[:, self._bus_rows],
        )
        return [part.reshape(len(part), -1) for part in parts]
