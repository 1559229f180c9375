"""Timing of two programs in turn, so that both meet the same conditions."""

import os
import time
from collections.abc import Callable
from pathlib import Path

DATA = Path(os.environ.get("FASTAXIS_DATA", Path(__file__).parents[2] / "shared"))


def best_times(*programs: Callable[[], object], seconds: float = 1.0) -> list[float]:
    """Return the shortest time of each program, over at least three rounds after a warm-up."""
    for program in programs:
        program()
    best, rounds, deadline = [float("inf")] * len(programs), 0, time.perf_counter() + seconds
    while rounds < 3 or time.perf_counter() < deadline:
        for index, program in enumerate(programs):
            start = time.perf_counter()
            program()
            best[index] = min(best[index], time.perf_counter() - start)
        rounds += 1
    return best


def compare(
    case: str,
    ours: Callable[[], object],
    peer: str,
    theirs: Callable[[], object],
    seconds: float = 3.0,
) -> None:
    mine, other = best_times(ours, theirs, seconds=seconds)
    print(
        f"{case:<46}{mine * 1e3:10.3f} ms | {peer:<26}{other * 1e3:10.3f} ms |{other / mine:8.2f}×"
    )
