"""The keys of a scenario's [game]."""

from typing import Annotated, Literal

from pydantic import Field

from cies_mosaik.model.fields import (
    LARGEST,
    Share,
    Table,
)


class GeneticAlgorithm(Table):
    """The settings of the method `ga`. The defaults are the paper's."""

    population: Annotated[int, Field(ge=2, le=100_000)] = 60
    """Price vectors in each generation."""
    generations: Annotated[int, Field(ge=0, le=1_000_000)] = 150
    """Generations after the first."""
    crossover: Share = 0.9
    """The chance that two parents are crossed."""
    mutation: Share = 0.06
    """The chance that a single price mutates."""


class Game(Table):
    """How the game is solved."""

    method: Literal["search", "ga", "exact"] = "search"
    """How the leader's prices are found."""
    objective: Literal["profit", "welfare"] = "profit"
    """`welfare` puts one planner in the leader's place, who maximises profit plus surplus."""
    lookahead: bool | None = None
    """Whether each day is planned with the next; by default, with `[groups]` or `[devices]`."""
    effort: Annotated[int, Field(ge=0, le=10_000)] = 3
    """How much work `search` does; its time grows in proportion. 0 is a single descent."""
    time_limit: Annotated[float, Field(gt=0, le=1_000_000)] = 60
    """The seconds that `exact` may spend on each day's bound."""
    price_step: Annotated[float, Field(ge=1e-8, le=LARGEST)] | None = None
    """Prices are multiples of this, such as 0.0001. If left out, they have full precision."""
    seed: Annotated[int, Field(ge=0, le=int(LARGEST))] = 0
    """The same scenario and seed give the same result."""
    tie_break: Annotated[float, Field(ge=1e-4, le=10)] = 0.01
    """The weight of the wear that makes the residents' response unique."""
    ga: GeneticAlgorithm = GeneticAlgorithm()
