"""From the stored days of a run to its tables and figures."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cies_mosaik.results.csv_text import to_csv_text
from cies_mosaik.results.draws import joined_draws, summarise_draws
from cies_mosaik.results.folder import stored_days
from cies_mosaik.results.fragility import joined_variants, summarise_variants
from cies_mosaik.results.summary import Summary, summarise_run


def joined_table(folder: Path, table: str) -> Iterator[str]:
    """A table's CSV text, a day at a time, with one header."""
    if table == "draws":
        yield to_csv_text(joined_draws(_day_texts(folder, table)))
        return
    for position, text in enumerate(_day_texts(folder, table)):
        yield text.partition("\n")[2] if position else text


def joined_figures(folder: Path, days: Sequence[Summary], tables: Sequence[str]) -> Summary:
    draws = joined_draws(_day_texts(folder, "draws")) if "draws" in tables else None
    forecast_error = None if draws is None else summarise_draws(draws)
    variants = joined_variants(_day_texts(folder, "variants")) if "variants" in tables else None
    return {
        **summarise_run(days),
        "forecast_error": forecast_error,
        "fragility": None if variants is None else summarise_variants(variants),
        "days": list(days),
        "tables": list(tables),
    }


def _day_texts(folder: Path, table: str) -> Iterator[str]:
    return (day["tables"][table] for day in stored_days(folder))
