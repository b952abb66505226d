"""The top of a run's report, as a notebook shows it."""

from collections.abc import Iterable

from cies_mosaik import notebook
from cies_mosaik.report.figures import charts_of
from cies_mosaik.report.page import Page


def as_html(page: Page, tables: Iterable[str]) -> str:
    tiles = [[tile.label, tile.value, tile.unit, tile.note] for tile in page.tiles]
    holds = [["Tables", ", ".join(tables)], ["plot(…)", ", ".join(charts_of(page))]]
    return notebook.card(
        page.name,
        page.scope,
        notebook.paragraph(page.alert),
        notebook.paragraph(page.headline),
        notebook.table([], tiles, "lrll"),
        notebook.warnings(page.warnings),
        notebook.table([], holds, "ll"),
    )
