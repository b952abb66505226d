"""From a scenario to each day's checked plan, as plain data that can travel through mosaik."""

from cies_mosaik.planning.day_plan import DayPlan, Plans, gap
from cies_mosaik.planning.planner import Planner

__all__ = ["DayPlan", "Planner", "Plans", "gap"]
