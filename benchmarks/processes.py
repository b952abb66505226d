"""Time a whole command, and watch its memory."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import psutil


def measure(*arguments: object, kill_when: Callable[[], bool] | None = None) -> tuple[float, float]:
    """Seconds by the wall clock, and the peak memory in MB without any child processes."""
    command = [sys.executable, "-m", "cies_mosaik", *map(str, arguments)]
    started, peak_bytes = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak_bytes = max(peak_bytes, process.memory_info().rss)
            if kill_when and kill_when():
                process.kill()
            time.sleep(0.05)
        if process.wait() and not kill_when:
            sys.exit(f"This failed: {' '.join(command)}")
    return time.perf_counter() - started, peak_bytes / 2**20
