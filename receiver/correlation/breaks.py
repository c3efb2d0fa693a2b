"""Lost samples, seen as a step in code, power or carrier that all satellites take at once.

Steps are measured against the spread of the same statistic over the stretch, so that echoes
beating in and out, however strong, are not mistaken for one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.correlator import Taps
from receiver.correlation.kernels.steps import peak_series, phase_upsets, step_scores
from receiver.correlation.replica import TapBank
from receiver.frozen import frozen
from receiver.signals.catalogue import SHARED_CHIP_RATE_HZ

WINDOW_ROWS = 12
_LONG_WINDOW_ROWS = 48
_EDGE_ROWS = 4
_STEP_SIGMAS = 7.0
_OWN_STEP_SIGMAS = 1.5
_LONE_STEP_SIGMAS = 12.0  # one beat through a null can reach 10, and no other satellite denies it
_CONTEXT_ROWS = 100
_KEPT_POWER = 0.12  # in nepers
_PHASE_SATELLITES = 3
_PHASE_SNR = 6.0

Series = NDArray[np.float32]


@frozen
class Break:
    """A step at the start of `row`. If not `certain`, the signals may merely have faded."""

    row: int
    certain: bool


def find_breaks(taps: Taps, bank: TapBank, first_row: int, end_row: int) -> list[Break]:
    """Suspects in `taps[satellite, row, tap]` from `first_row` to before `end_row`, in order."""
    n_rows = taps.shape[1]
    if n_rows < 2 * _EDGE_ROWS + 2:
        return []

    def is_new(row: int, window: int) -> bool:
        inside = max(first_row, _EDGE_ROWS) <= row < min(end_row, n_rows - _EDGE_ROWS)
        return inside and all(abs(row - old.row) > window for old in found if old.certain)

    middle = bank.n_taps // 2
    reach = max(1, round(0.45 * SHARED_CHIP_RATE_HZ / bank.band.half_width_hz / bank.spacing_chips))
    early, late = middle - reach, middle + reach - (1 - bank.n_taps % 2)
    prompt, size, lean = peak_series(taps, early, late)
    found: list[Break] = []
    # A short window sees through slow beats, and a long one averages out fast ones.
    for window in (WINDOW_ROWS, _LONG_WINDOW_ROWS)[: 1 + (n_rows > 6 * _LONG_WINDOW_ROWS)]:
        leans, sizes = step_scores(lean, size, window), step_scores(size, size, window)
        steps, scores = (leans[0], sizes[0]), np.maximum(leans[1], sizes[1])
        for _ in range(4):
            row = int(scores.argmax())
            if scores[row] < _STEP_SIGMAS:
                break
            scores[max(row - window, 0) : row + window + 1] = 0
            end = min((old.row for old in found if old.certain and old.row > row), default=n_rows)
            if is_new(row, window) and (suspect := _judged(taps[:, :end], steps, row)):
                found.append(suspect)
    row = _phase_jump(prompt, size)
    if is_new(row, WINDOW_ROWS) and _compare(taps, row)[1]:
        found.append(Break(row, certain=True))
    return sorted(found, key=lambda b: b.row)


def _judged(taps: Taps, steps: tuple[Series, Series], row: int) -> Break | None:
    """Lost samples move every peak earlier and keep its power, or move it out of the bank.

    A LOS that is blocked everywhere at once moves the peaks later.
    """
    strong, kept, peak_earlier = _compare(taps, row)
    if not strong.any():
        return None
    in_lean, in_size = (float(np.median(step[strong, row])) for step in steps)
    sigmas = max(abs(in_lean), abs(in_size))
    if sigmas < _OWN_STEP_SIGMAS:
        return None
    if strong.sum() == 1 and sigmas < _LONE_STEP_SIGMAS:
        return Break(row, certain=False)
    return Break(row, certain=kept and (in_lean < -_OWN_STEP_SIGMAS or peak_earlier))


def _compare(taps: Taps, row: int) -> tuple[NDArray[np.bool_], bool, bool]:
    """Which satellites are plain before `row`; whether their power stays; if it moves earlier."""
    sides = taps[:, max(row - _CONTEXT_ROWS, 0) : row - 1], taps[:, row + 1 : row + _CONTEXT_ROWS]
    before, after = (np.mean(np.abs(side) ** 2, axis=1) for side in sides)
    floor = np.minimum(np.median(before, axis=1), np.median(after, axis=1))[:, None]
    strong = before.max(axis=1) > 3 * floor[:, 0]
    if not strong.any():
        return strong, False, False
    ratios = (after - floor)[strong].sum(axis=1) / (before - floor)[strong].sum(axis=1)
    changes = np.log(np.maximum(ratios, 1e-3))
    # Beating moves each satellite's power its own way; a blockage moves them all one way.
    change = float(np.median(changes))
    tolerance = _KEPT_POWER + min(
        3 * np.median(np.abs(changes - change)) / np.sqrt(changes.size), 0.3
    )
    earlier = np.median((after.argmax(axis=1) - before.argmax(axis=1))[strong]) < 0
    return strong, bool(abs(change) < tolerance), bool(earlier)


def _phase_jump(prompt: Taps, size: Series) -> int:
    """The row across which all carriers jump, as when whole code periods are lost; else -1."""
    scores, upsets = phase_upsets(prompt, size, math.exp(-2 / _PHASE_SNR))
    if len(upsets) < _PHASE_SATELLITES:
        return -1
    row = int(scores.argmax())
    is_sharp = scores[row] / len(upsets) > 1 + 16 / len(upsets) ** 0.5
    return row + 1 if is_sharp and np.median(upsets[:, row]) > 0.25 else -1
