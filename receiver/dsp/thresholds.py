"""Detection thresholds from a false-alarm probability."""

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=256)
def energy_threshold(looks: int, false_alarm: float) -> float:
    """The level that a sum of `looks` unit-mean exponentials passes with that probability."""
    counts = np.arange(looks)
    log_factorials = np.concatenate([[0.0], np.cumsum(np.log(counts[1:]))])
    low, high = 0.0, 2.0 * (looks - np.log(false_alarm)) + 10.0
    for _ in range(40):
        level = (low + high) / 2
        log_tail = np.logaddexp.reduce(counts * np.log(level) - log_factorials) - level
        low, high = (level, high) if log_tail > np.log(false_alarm) else (low, level)
    return float(high)
