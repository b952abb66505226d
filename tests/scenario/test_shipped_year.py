"""The shipped `year` poses a live question: its verdict depends on the day and on the scheme."""

import pytest

import cies_mosaik


def days_of_year(start, days=1, mode="check"):
    keys = {"time.start": start, "time.days": days, "grid.mode": mode, "game.fragility.variants": 0}
    return cies_mosaik.run(cies_mosaik.load_scenario("year", keys))


def breaks_on_last_day(grid):
    return bool(grid.violations.tail(24).any())


@pytest.mark.parametrize(
    ("start", "scheduled", "unscheduled"),
    [("2025-06-02", False, False), ("2025-12-13", False, True), ("2025-12-29", True, False)],
)
def test_the_verdict_depends_on_the_day_and_the_scheme(start, scheduled, unscheduled):
    results = days_of_year(start, days=2)
    assert breaks_on_last_day(results.grid) == scheduled
    assert breaks_on_last_day(results.grid_unscheduled) == unscheduled


def test_enforce_clears_the_worst_day():
    results = days_of_year("2025-01-24", mode="enforce")
    assert results.summary["enforcement"]["unenforced_violating_steps"] > 0
    assert results.violations.empty
    assert results.grid.line_max_percent.max() == pytest.approx(69.75, abs=0.25)
