"""`study` with two local workers against one, and the client's memory against the study's size.

Times are by the wall clock and for the whole command, with its imports, the start of the workers
and the report. They mean little unless two cores are idle.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import measure


def timed_study(out: Path, runs: int, workers: int, more: list[str]) -> tuple[float, float]:
    """Seconds, and the client's peak memory in MB."""
    sizes = ",".join(str(20 + run) for run in range(runs))
    options = [f"--vary=storage.max_kw={sizes}", f"--workers={workers}", f"--out={out}", *more]
    return measure("study", "paper", *options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to `study`.")
    parser.add_argument("--runs", type=int, default=60, help="battery sizes on the paper's day")
    arguments, more = parser.parse_known_args()
    runs = arguments.runs

    with TemporaryDirectory() as name:
        one, two, small = (Path(name, part) for part in ("one", "two", "small"))
        cases = {
            "1 worker": (one, runs, 1),
            "2 workers": (two, runs, 2),
            "2 workers, a tenth of the runs": (small, max(runs // 10, 1), 2),
            "all runs stored already": (two, runs, 2),
        }
        seconds = {}
        for label, (out, count, workers) in cases.items():
            seconds[label], megabytes = timed_study(out, count, workers, more)
            print(f"{label:<32}{count:>5} runs{seconds[label]:>8.1f} s{megabytes:>6.0f} MB")
        if (one / "study.csv").read_bytes() != (two / "study.csv").read_bytes():
            sys.exit("study.csv depends on the number of workers.")
    ratio = seconds["1 worker"] / seconds["2 workers"]
    print(f"Two workers are {ratio:.2f} times as fast as one, with the same study.csv.")


if __name__ == "__main__":
    main()
