"""The grid operator's answer to a day's plan."""

from typing import Any

from cies_mosaik.grid.power_flow import PowerFlow
from cies_mosaik.grid.site import Site


def review_plan(site: Site, flow: PowerFlow, proposal: Any) -> Any:
    raise NotImplementedError
