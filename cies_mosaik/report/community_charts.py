"""Charts that set communities side by side: as lines while they are few, else as a heat map."""

from collections.abc import Iterator, Mapping

import numpy as np

from cies_mosaik.model.arrays import Array
from cies_mosaik.report import palette
from cies_mosaik.report.page import Chart
from cies_mosaik.report.palette import Style
from cies_mosaik.report.plotting import even_scale
from cies_mosaik.report.stored_run import StoredRun
from cies_mosaik.report.time_charts import Curve, duration, over_time, rows_over_time


def community_styles(run: StoredRun) -> dict[str, Style]:
    """Empty if there are more communities than colours that can be told apart."""
    if len(run.communities) > len(palette.COMMUNITY):
        return {}
    return dict(zip(run.communities, palette.COMMUNITY, strict=False))


def side_by_side(
    run: StoredRun, title: str, unit: str, values: Mapping[str, Array], note: str = ""
) -> Iterator[Chart]:
    """`values` has, by community, one for each step."""
    if styles := community_styles(run):
        curves = [Curve(name, own, styles[name]) for name, own in values.items()]
        if run.timeline.is_long:
            yield duration(run.timeline, title, unit, curves)
        yield over_time(run.timeline, title, unit, curves, note=note)
        return
    cells = np.array(list(values.values()))
    scale = even_scale(palette.AMOUNT, cells.min(), cells.max())
    if cells.min() < 0 < cells.max():
        scale = even_scale(palette.EITHER_WAY, -np.abs(cells).max(), np.abs(cells).max())
    yield rows_over_time(run.timeline, title, unit, "Community", values, scale, note)
