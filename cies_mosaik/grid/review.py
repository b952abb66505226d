"""The grid operator's answer to a day's plan: where it breaks the limits, and tangents to them.

The tangents are differences between AC power flows, so they hold for any feeder and engine.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from cies_mosaik.grid.power_flow import PowerFlow
from cies_mosaik.grid.site import Site
from cies_mosaik.grid.state import Limits, element_id, element_names, grid_state
from cies_mosaik.model.arrays import Array
from cies_mosaik.model.network import DEVICES, EXCESS_PER_UNIT, MARGIN_PU, Proposal, Review

BRANCHES = ("line", "trafo", "trafo3w")
NUDGE = 1e-3
"""The change of power that a slope is measured over, as a share of the largest power."""
RETREATS = (1, 0.5, 0.25, 0.1, 0.01, 0)
"""A plan without a power flow solution gets its tangents at the first such share that has one."""
NO_EFFECT_PU = 1e-5
"""No plan can do anything about a value that the devices move by less than this."""


def review_plan(site: Site, flow: PowerFlow, proposal: Proposal) -> Review:
    inspector = _Inspector(site, flow, proposal)
    steps = range(len(proposal["power_kw"][0]))
    violations = [row for step in steps for row in inspector.violations(step)]
    if not violations and not proposal["constrained"]:
        return Review(violations=[], limits=[])
    limits = [row for step in steps for row in inspector.tangents(step)]
    return Review(violations=violations, limits=limits)


def bus_draws_mva(site: Site, power_kw: Array) -> dict[int, complex]:
    """The power, P + jQ, that the four devices draw at each bus."""
    households = complex(1, math.tan(math.acos(site.grid.power_factor)))
    draws: dict[int, complex] = defaultdict(complex)
    for device, kw, direction in zip(DEVICES, power_kw, (households, -1, 1, -1), strict=True):
        for bus, share in site.shares[device].items():
            draws[bus] += direction * share * float(kw) / 1000
    return draws


class _Inspector:
    def __init__(self, site: Site, flow: PowerFlow, proposal: Proposal) -> None:
        self._site, self._flow, self._first_step = site, flow, proposal["first_step"]
        self._plan_kw = np.array(proposal["power_kw"]).T
        self._range_kw = np.array([proposal["lowest_kw"], proposal["highest_kw"]]).T
        self._nudge_kw = NUDGE * (np.abs(self._plan_kw).max() or 1.0)
        grid, net = site.grid, flow.net
        self._limits = Limits(grid.vm_min_pu, grid.vm_max_pu, grid.max_loading_percent)
        self._elements = [
            (element_id(table, index), name)
            for table in ("bus", *BRANCHES)
            for index, name in zip(net[table].index, element_names(net, table), strict=True)
        ]
        buses, branches = np.split(np.arange(len(self._elements)), [len(net.bus)])
        # A loading has no sign, so its tangent's mirror image holds when the flow turns round.
        self._sides = [
            ("undervoltage", grid.vm_min_pu, buses, 1),
            ("overvoltage", grid.vm_max_pu, buses, 1),
            ("overload", grid.max_loading_percent, branches, 1),
            ("overload", grid.max_loading_percent, branches, -1),
        ]

    def violations(self, step: int) -> list[dict[str, Any]]:
        self._measure(step, self._plan_kw[step])
        return [{"step": step, **row} for row in grid_state(self._flow, self._limits)["violations"]]

    def tangents(self, step: int) -> Iterator[dict[str, Any]]:
        """Those that can bind within the devices' ranges."""
        for share in RETREATS:
            point_kw = share * self._plan_kw[step]
            if found := self._slopes(step, point_kw):
                break
        else:
            return
        values, slopes = found
        for kind, limit, members, mirror in self._sides:
            per_unit, per_kw = EXCESS_PER_UNIT[kind], mirror * slopes[members]
            constant = mirror * values[members] - per_kw @ point_kw
            ends = per_unit * per_kw[:, :, None] * self._range_kw[step]
            highest = per_unit * (constant - limit) + ends.max(axis=2).sum(axis=1)
            movable = np.ptp(ends, axis=2).sum(axis=1) > NO_EFFECT_PU
            # At the kink of a loading near 0, differences make no tangent.
            smooth = values[members] > 2 * self._nudge_kw * np.abs(per_kw).max(axis=1)
            for row in np.flatnonzero((highest > -MARGIN_PU) & movable & smooth):
                element, name = self._elements[members[row]]
                yield {
                    "step": step,
                    "element": element,
                    "name": name,
                    "kind": kind,
                    "limit": limit,
                    "aim": limit - MARGIN_PU / per_unit,
                    "constant": float(constant[row]),
                    "per_kw": per_kw[row].tolist(),
                    "measured": float(values[members[row]]) if share == 1 else None,
                }

    def _slopes(self, step: int, point_kw: Array) -> tuple[Array, Array] | None:
        """Every voltage and loading at that point, and its change per kW of each device."""
        measured = []
        for nudge_kw in (0.0, *self._nudge_kw * np.eye(len(DEVICES))):
            measured.append(self._measure(step, point_kw + nudge_kw))
            if not self._flow.converged:
                return None
        return measured[0], (np.array(measured[1:]) - measured[0]).T / self._nudge_kw

    def _measure(self, step: int, power_kw: Array) -> Array:
        flow = self._flow
        background = self._site.background(self._first_step + step)
        flow.solve(bus_draws_mva(self._site, power_kw), background)
        loadings = (flow.values(table, "loading_percent") for table in BRANCHES)
        return np.concatenate([flow.values("bus", "vm_pu"), *loadings])
