"""A building as air and mass. It loses and stores as much heat as the plan's single node.

C_air·dθ_air/dt = (outdoor − θ_air)/R + (θ_mass − θ_air)/R_mass + heat
C_mass·dθ_mass/dt = (θ_air − θ_mass)/R_mass          C_air + C_mass = C
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from cies_mosaik.model.arrays import Array
from cies_mosaik.model.building import Envelope, retention


@dataclass(frozen=True)
class Nodes:
    """A building's temperatures over one step of a fixed length. The first node is the air."""

    resistance_k_per_kw: float
    capacities_kwh_per_k: Array
    retained: Array
    """What is left, at the step's end, of each node's distance from the steady state."""

    def next_c(self, nodes_c: Array, outdoor_c: float, net_heat_kw: float) -> Array:
        """Exact for constant inputs."""
        steady_c = outdoor_c + self.resistance_k_per_kw * net_heat_kw
        next_c: Array = steady_c + self.retained @ (nodes_c - steady_c)
        return next_c

    @property
    def air_k_per_kw(self) -> float:
        """How much warmer the air ends the step for each kW."""
        return self.resistance_k_per_kw * float(1 - self.retained[0].sum())

    def mean_c(self, nodes_c: Array) -> float:
        """The one temperature at which the building would hold the same heat."""
        return float(np.average(nodes_c, weights=self.capacities_kwh_per_k))


def one_node(envelope: Envelope, hours: float) -> Nodes:
    capacities = np.array([envelope.capacity_kwh_per_k])
    return Nodes(envelope.resistance_k_per_kw, capacities, np.array([[retention(envelope, hours)]]))


def two_nodes(
    envelope: Envelope, air_kwh_per_k: float, mass_resistance_k_per_kw: float, hours: float
) -> Nodes:
    capacities = np.array([air_kwh_per_k, envelope.capacity_kwh_per_k - air_kwh_per_k])
    outside, inside = 1 / envelope.resistance_k_per_kw, 1 / mass_resistance_k_per_kw
    conductances = np.array([[-outside - inside, inside], [inside, -inside]])
    retained = expm(conductances / capacities[:, None] * hours)
    return Nodes(envelope.resistance_k_per_kw, capacities, retained)
