"""What the feeder is told of a day's plans."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr

from cies_mosaik.model.dispatch import device_ranges_kw
from cies_mosaik.model.network import Proposal
from cies_mosaik.model.outturn import carry_out
from cies_mosaik.planning.enforcement import Attempt
from cies_mosaik.scenario.conditions import drawn_conditions
from cies_mosaik.scenario.loaded import Scenario

CONFIDENCE = 0.99
"""That a limit which holds in enough of the margin's draws keeps the chosen risk."""


def propose(members: Mapping[str, Scenario], first_step: int, attempt: Attempt) -> Proposal:
    ranges_kw = [device_ranges_kw(game.day) for game in attempt.games]
    lowest_kw, highest_kw = (np.vstack(end).tolist() for end in zip(*ranges_kw, strict=True))
    proposal = Proposal(
        first_step=first_step,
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
            conditions = drawn_conditions(member, game.day, draws, community=name, purpose="margin")
            drawn_kw.append(
                carry_out(game.day, game.outcome.verified.dispatch, conditions).power_kw
            )
        proposal["drawn_kw"] = np.concatenate(drawn_kw, axis=1).tolist()
        # So few misses would be unlikely if their true probability were as high as the risk.
        unlikely = bdtr(np.arange(draws), draws, risk) <= 1 - CONFIDENCE
        proposal["allowed_misses"] = int(unlikely.sum()) - 1
    return proposal
