"""SimBench's grids, with their profiles."""

import pandapower as pp
import pandas as pd

from cies_mosaik.errors import InputError, suggest
from cies_mosaik.extras import require
from cies_mosaik.grid.formats.net_cache import cached_net


def convert(code: str) -> pp.pandapowerNet:
    require("simbench", "a SimBench grid")
    import simbench

    # simbench itself answers some wrong codes with another grid.
    if code not in (codes := simbench.collect_all_simbench_codes()):
        raise InputError(f"SimBench has no grid {code!r}. {suggest(code, codes)}")
    return cached_net(f"{code}_simbench-{simbench.__version__}", lambda: _read(code))


def _read(code: str) -> pp.pandapowerNet:
    import simbench

    try:
        from cies_mosaik.grid.formats.simbench_tables import read_grid

        net = read_grid(code)
    except (ImportError, AttributeError, LookupError, TypeError, ValueError):
        # The short way uses parts of simbench that another version may change.
        net = simbench.get_simbench_net(code)
    net.name = code
    # simbench adds its own columns in the order of a set, which differs from process to process.
    for name, usual in pp.create_empty_network().items():
        if isinstance(usual, pd.DataFrame):
            added = net[name].columns.difference(usual.columns)
            net[name] = net[name][[*net[name].columns.drop(added), *added]]
    return net
