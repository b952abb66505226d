"""What the feeder is told of a day's plans."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr

from cies_mosaik.model.balancing import connection_ranges_kw
from cies_mosaik.model.dispatch import connection_power_kw
from cies_mosaik.model.network import Proposal
from cies_mosaik.model.realisation import realise
from cies_mosaik.planning.enforcement import Attempt
from cies_mosaik.scenario.conditions import drawn_conditions
from cies_mosaik.scenario.loaded import Scenario

CONFIDENCE = 0.99
"""That a limit which holds in enough of the margin's draws keeps the chosen risk."""


def propose(
    members: Mapping[str, Scenario], first_step: int, steps_done: int, attempt: Attempt
) -> Proposal:
    ranges_kw = [connection_ranges_kw(game.site) for game in attempt.games]
    lowest_kw, highest_kw = np.concatenate(ranges_kw, axis=1).tolist()
    proposal = Proposal(
        first_step=first_step,
        steps_done=steps_done,
        power_kw=np.round(attempt.power_kw, 9).tolist(),
        lowest_kw=lowest_kw,
        highest_kw=highest_kw,
        constrained=len(attempt.tangents) > 0,
        drawn_kw=[],
        allowed_misses=0,
    )
    if risk := next(iter(members.values())).spec.forecast_error.risk:
        draws = max(1000, math.ceil(20 / risk))
        drawn_kw = []
        for (name, member), game in zip(members.items(), attempt.games, strict=True):
            conditions = drawn_conditions(
                member, game.site, draws, community=name, purpose="margin"
            )
            flows = realise(game.site, game.outcome.verified.dispatch, conditions).dispatch.flows
            power_kw = connection_power_kw(game.site, flows)
            drawn_kw.append(np.broadcast_to(power_kw, (draws, *power_kw.shape[-2:])))
        proposal["drawn_kw"] = np.concatenate(drawn_kw, axis=1).tolist()
        # So few misses would be unlikely if their true probability were as high as the risk.
        unlikely = bdtr(np.arange(draws), draws, risk) <= 1 - CONFIDENCE
        proposal["allowed_misses"] = int(unlikely.sum()) - 1
    return proposal
