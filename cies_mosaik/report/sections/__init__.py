"""A module for each section of a run's report.

Each has `section(run)`, which is None if the run has nothing to show there. Some also have
`finding(run)`, their sentences for the top of the page.
"""
