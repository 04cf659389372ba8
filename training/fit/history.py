"""Chooses what to do with old rows, which outvote new ones once the world has changed."""

from collections.abc import Callable

import numpy as np

from .spec import Array, History

# A change must lower the loss by this share, or it is more likely chance.
MARGIN = 0.02
# Less than a day of rows can win merely by sharing the validation rows' time of day.
MARGIN_WITHIN_A_DAY = 0.2
FEWEST_RECENT_ROWS = 100


def choose_history(
    trial: Callable[[History], tuple[float, Array]], starts: list[int], last_full_day: int
) -> History:
    """`trial` gives a history's validation loss, and its residuals on the training rows."""
    chosen = History()
    if len(starts) < 2:
        return chosen
    loss_on_all, residuals = trial(chosen)
    change = change_point(residuals)
    options = [History(change, "marked"), *(History(start) for start in sorted({change, *starts}))]
    lowest = loss_on_all
    for option in options:
        if option.start == 0:
            continue
        loss, _ = trial(option)
        margin = MARGIN if option.start <= last_full_day else MARGIN_WITHIN_A_DAY
        if loss < min(lowest, loss_on_all * (1 - margin)):
            chosen, lowest = option, loss
    return chosen


def change_point(residuals: Array) -> int:
    """The row from which the mean residual differs most surely from the mean before it."""
    rows = len(residuals)
    before = np.arange(1, rows - FEWEST_RECENT_ROWS + 1)
    if len(before) == 0:
        return 0
    totals = np.cumsum(residuals - residuals.mean())[: len(before)]
    return int(before[np.argmax(np.abs(totals) / np.sqrt(before * (rows - before)))])
