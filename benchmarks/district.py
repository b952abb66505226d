"""The cost of a day against the number of communities, and of 1,000 draws of the paper's day."""

import logging
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

import cies_mosaik
from benchmarks.processes import measure

BUSES = [17, 32, 13, 30, 24, 10, 16, 28, 21, 8]


def write_district(path: Path, communities: int) -> None:
    """The estate of `flats`, many times on IEEE 33."""
    tables = {
        f"c{number}": {
            "scenario": "flats",
            "demand": {"electricity": {"base_kw": {"scale": 1 + number % 5 / 10}}},
            "grid": dict.fromkeys(("storage", "turbine"), bus) | {"households": [bus]},
        }
        for number in range(communities)
        for bus in [BUSES[number % len(BUSES)]]
    }
    document = {
        "time": {"start": "2024-01-15", "timezone": "Europe/Berlin"},
        "grid": {"network": "ieee33", "background_scale": 0, "vm_min_pu": 0.5},
        "game": {"effort": 0},
        "communities": tables,
    }
    path.write_text(tomli_w.dumps(document), "utf-8")


def timed_run(path: Path, overrides: dict[str, object]) -> tuple[float, cies_mosaik.Results]:
    started = time.process_time()
    results = cies_mosaik.run(cies_mosaik.load_scenario(path, overrides))
    return time.process_time() - started, results


def main() -> None:
    logging.disable(logging.WARNING)
    cies_mosaik.run("paper")  # the imports
    print("Communities   check, CPU s each   enforce, CPU s each   rounds   fits")
    with TemporaryDirectory() as name:
        path = Path(name, "district.toml")
        for count in (3, 10, 30):
            write_district(path, count)
            checking, results = timed_run(path, {})
            # A limit that asks for a fifth less voltage drop, so that it binds at every size.
            vm_min_pu = 1 - 0.8 * (1 - float(results.grid.vm_min_pu.min())) - 0.001
            enforcing, results = timed_run(
                path, {"grid.mode": "enforce", "grid.vm_min_pu": vm_min_pu}
            )
            figures = results.summary["enforcement"]
            print(
                f"{count:>11}{checking / count:>20.2f}{enforcing / count:>22.2f}"
                f"{figures['rounds']:>9}{figures['fits']!s:>7}"
            )
        plain, drawn = (
            measure("run", "paper", f"--draws={draws}", f"--out={name}/{draws}")[0]
            for draws in (0, 1000)
        )
    print(f"The paper's day takes {plain:.1f} s, and {drawn:.1f} s with 1,000 draws.")


if __name__ == "__main__":
    main()
