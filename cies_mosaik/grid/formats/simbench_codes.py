"""SimBench's grids, with their profiles."""

import pandapower as pp
import pandas as pd

from cies_mosaik.errors import InputError, suggest


def convert(code: str) -> pp.pandapowerNet:
    try:
        import simbench
    except ImportError as error:
        raise InputError(
            "SimBench's grids are not installed. Run `pip install simbench`."
        ) from error
    # simbench itself answers some wrong codes with another grid.
    if code not in (codes := simbench.collect_all_simbench_codes()):
        raise InputError(f"SimBench has no grid {code!r}. {suggest(code, codes)}")
    net = simbench.get_simbench_net(code)
    net.name = code
    # simbench adds its own columns in the order of a set, which differs from process to process.
    for name, usual in pp.create_empty_network().items():
        if isinstance(usual, pd.DataFrame):
            added = net[name].columns.difference(usual.columns)
            net[name] = net[name][[*net[name].columns.drop(added), *added]]
    return net
