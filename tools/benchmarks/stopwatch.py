"""Timing by this thread's processor time, which other jobs on the machine disturb least."""

import time


def seconds(work) -> float:
    began = time.thread_time()
    work()
    return time.thread_time() - began


def best_of(rounds: int, *works) -> list[float]:
    """The least time of each. They take turns, so that all meet the same conditions."""
    return [
        min(times) for times in zip(*([seconds(work) for work in works] for _ in range(rounds)), strict=True)
    ]
