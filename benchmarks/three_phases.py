"""A three-phase step on the IEEE European LV feeder, against `runpp_3ph`. Times are CPU time."""

import argparse
import logging
import time
import warnings
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandapower as pp

from cies_mosaik.grid.background import Background
from cies_mosaik.grid.networks import load_network
from cies_mosaik.grid.phases.flow import power_flow_of
from cies_mosaik.grid.state import Limits, grid_state

FEEDERS = ("pandapower:ieee_european_lv_asymmetric", "ieee_european_lv")
VOLTAGES = ["vm_a_pu", "vm_b_pu", "vm_c_pu"]
TOLERANCE_PU, LEAST_RATIO = 1e-4, 50


def timed(step: Callable[[float], np.ndarray], steps: int) -> tuple[float, np.ndarray]:
    """The milliseconds of a step, and the results of all."""
    seconds, results = [], []
    for scale in np.linspace(0.5, 1.5, steps):
        started = time.process_time()
        results.append(step(scale))
        seconds.append(time.process_time() - started)
    return 1000 * float(np.median(seconds)), np.array(results)


def compare(name: str, steps: int) -> bool:
    """Each step has another factor on the feeder's loads. Times are medians over the steps."""
    net = load_network(name, Path())
    started = time.process_time()
    flow, theirs = power_flow_of(net, "power-grid-model", unbalanced=True), deepcopy(net)
    start_seconds = time.process_time() - started

    def by_runpp_3ph(scale: float) -> np.ndarray:
        theirs.asymmetric_load["scaling"] = scale
        pp.runpp_3ph(theirs, numba=False)
        return theirs.res_bus_3ph[VOLTAGES].to_numpy()

    def our_step(scale: float) -> np.ndarray:
        flow.solve({}, Background(scale))
        return np.transpose([flow.values("bus", column) for column in VOLTAGES])

    def with_state(scale: float) -> np.ndarray:
        flow.solve({}, Background(scale))
        return np.array(grid_state(flow, Limits(0.9, 1.1))["buses"]["vm_pu"])

    (reference_ms, theirs_pu), (step_ms, ours_pu), (state_ms, _) = (
        timed(step, steps) for step in (by_runpp_3ph, our_step, with_state)
    )
    difference_pu = np.abs(ours_pu - theirs_pu).max()
    print(
        f"{name}: start {start_seconds:.1f} s; runpp_3ph {reference_ms:.0f} ms; our step "
        f"{step_ms:.1f} ms ({reference_ms / step_ms:.0f}×), with state {state_ms:.1f} ms "
        f"({reference_ms / state_ms:.0f}×); voltages differ by {difference_pu:.0e} pu"
    )
    return difference_pu <= TOLERANCE_PU and reference_ms >= LEAST_RATIO * step_ms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=9, help="for each timing (default: 9)")
    steps = parser.parse_args().steps
    logging.disable()
    warnings.simplefilter("ignore")
    if missed := [name for name in FEEDERS if not compare(name, steps)]:
        raise SystemExit(f"Not within {TOLERANCE_PU:g} pu, or under {LEAST_RATIO}×: {missed}")


if __name__ == "__main__":
    main()
