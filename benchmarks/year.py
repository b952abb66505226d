"""The shipped year: time and memory against the days, and a run that is killed and resumed."""

import argparse
import random
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cies_mosaik
from benchmarks.processes import measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    days = parser.parse_args().days
    with TemporaryDirectory() as name:
        folder, seconds = Path(name), {}

        def arguments(count: int, out: str) -> list[str]:
            return ["run", "year", f"--set=time.days={count}", f"--out={folder / out}"]

        for count in (1, days // 4, days):
            seconds[count], megabytes = measure(*arguments(count, str(count)))
            per_day = (seconds[count] - seconds[1]) / max(count - 1, 1)
            print(
                f"{count:>4} days {seconds[count]:.1f} s, {per_day:.2f} s/day, {megabytes:.0f} MB"
            )

        moment = random.uniform(0.1, 0.8) * seconds[days]
        deadline = time.perf_counter() + moment
        measure(*arguments(days, "killed"), kill_when=lambda: time.perf_counter() > deadline)
        kept = len(list(folder.glob("killed/partial/day-*.json")))
        rest, _ = measure(*arguments(days, "killed"))
        for table in (folder / str(days)).glob("*.csv"):
            if table.read_bytes() != (folder / "killed" / table.name).read_bytes():
                sys.exit(f"{table.name} differs after a kill at {moment:.1f} s.")
        print(
            f"Killed after {moment:.0f} s and {kept} days; {rest:.0f} s more gave the same tables."
        )

    profits = dict.fromkeys((0, 3), 0.0)
    for effort in profits:
        for month in range(1, 13):
            keys = {"time.start": f"2025-{month:02}-15", "time.days": 1, "game.effort": effort}
            profits[effort] += cies_mosaik.solve(
                cies_mosaik.load_scenario("year", keys)
            ).totals.operator_profit
    print(f"On the 15th of each month, effort 0 earns {profits[0] / profits[3]:.1%} of effort 3.")


if __name__ == "__main__":
    main()
