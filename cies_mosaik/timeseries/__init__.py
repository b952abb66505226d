"""Users' time series, read as they were downloaded or saved.

Bytes become cells (`containers`, `cells`), cells a table (`headers`) of a known format (`formats`),
its rows intervals of real time (`time_columns`, `timeline`), and those the run's steps
(`resampling`). A format with a layout of its own hands over a plain table (`interval_table`).
`reading` leads one series through all of it. `charging_log` reads a table of
cars' stays from the same cells, with the `log_` modules.
"""
