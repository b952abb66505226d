"""Users' own buildings, in place of the Building simulator."""

from collections.abc import Iterator, Mapping

from mosaik.async_scenario import Entity

from cies_mosaik.errors import InputError, suggest
from cies_mosaik.scenario.loaded import Scenario
from cies_mosaik.simulators.base import within


def check_own_buildings(scenario: Scenario, buildings: Mapping[str, Entity]) -> None:
    if not isinstance(buildings, Mapping):
        raise InputError('buildings: this is no dict. Give one, as in {"flats": entity}.')
    if problems := [f"buildings: {text}" for text in _problems(scenario, buildings)]:
        raise InputError(*problems)


def planned_temperature(building: Entity) -> str:
    """The output that plans start from: the mean of air and mass, if the building tells it."""
    return "mean_c" if "mean_c" in building.model_mock.output_attrs else "indoor_c"


def _problems(scenario: Scenario, buildings: Mapping[str, Entity]) -> Iterator[str]:
    served = {
        within(community, name): (
            member.spec.buildings[name],
            [carrier for carrier, own in group.buildings.items() if own == name],
        )
        for community, member in scenario.members.items()
        for group in member.layout.groups.values()
        for name in group.buildings.values()
    }
    for name, entity in buildings.items():
        if name not in served:
            remedy = suggest(str(name), served) if served else "Name one in demand.heat.building."
            yield f"the scenario heats or cools no building {name!r}. {remedy}"
        elif not isinstance(entity, Entity):
            yield f"{name!r} is a {type(entity).__name__}. Give the entity that its simulator made."
        elif sum(other is entity for other in buildings.values()) > 1:
            yield f"{name!r} is {entity.full_id}, and so is another. Give each its own entity."
        else:
            (keys, carriers), model = served[name], entity.model_mock
            lacking = [f"{c}_kw" for c in carriers if f"{c}_kw" not in model.input_attrs]
            if lacking := lacking + ["indoor_c"] * ("indoor_c" not in model.output_attrs):
                yield (
                    f"{name!r} is a {entity.type}, which lacks {' and '.join(lacking)}. It must "
                    "take heat_kw or cooling_kw, as it is served, and give indoor_c."
                )
            if keys.two_node:
                yield (
                    f"{name!r} is your own, so nothing would simulate its two_node table. Leave "
                    "that out of the scenario."
                )
