"""The quick CSV writer, against pandas' own."""

import io

import numpy as np
import pandas as pd

from cies_mosaik.results.csv_text import columns_to_csv_text, read_csv, to_csv_text


def test_columns_are_read_back_as_if_pandas_had_written_them():
    rng = np.random.default_rng(0)
    columns = {
        "name": ["=1+1", 'a "b", c', "two\nlines", "lone\rreturn", "NaN", "'quoted"] * 50,
        "any_kw": (rng.normal(size=300) * 10.0 ** rng.integers(-300, 300, 300)).tolist(),
        "gaps_kw": [None, np.nan, np.inf, -np.inf, 3, np.float64(0.1)] * 50,
        "count": list(range(300)),
        "converged": [True, False] * 150,
        "empty, all": [None] * 300,
    }
    ours, theirs = (
        read_csv(io.StringIO(text, newline=""), "UTC")
        for text in (columns_to_csv_text(columns), to_csv_text(pd.DataFrame(columns)))
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    assert ours.any_kw.tolist() == columns["any_kw"]
    assert ours.name.tolist() == columns["name"]
