"""Read a time column, and find where its steps are uneven."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.recordings.numerals import numeral, numerals


def uneven(times: Array) -> NDArray[np.bool_]:
    """Return which steps differ from the usual one by half of it or more, or are unknown."""
    steps = np.diff(times)
    forward = np.sort(steps[steps > 0])
    usual = forward[(len(forward) - 1) // 2] if len(forward) else np.nan
    return ~(np.abs(steps - usual) < usual / 2)


def read_times(stamps: NDArray[np.generic]) -> Array | None:
    """Return numbers, dates or times of day as numbers, or None if most are none of these.

    Where they can be read in several ways, as 01/02/2024 can, the most even reading is taken.
    """
    if stamps.dtype.kind in "iuf":
        return stamps.astype(float)
    if stamps.dtype.kind in "mM":
        return (stamps - stamps[0]) / np.timedelta64(1, "s")
    best, fewest = None, len(stamps)
    for times in _readings([str(stamp).strip() for stamp in stamps]):
        times = np.where(np.isfinite(times), times, np.nan)
        if np.isfinite(times).mean() > 0.5 and (count := int(uneven(times).sum())) < fewest:
            best, fewest = times, count
        if not fewest:
            break
    return best


def _readings(cells: list[str]) -> Iterator[Array]:
    for mark in ".,":
        yield numerals(cells, mark)
    if np.mean([np.isfinite(numeral(cell, ".")) for cell in cells[:100]]) > 0.5:
        return
    import pandas as pd

    second = pd.Timedelta(seconds=1)
    yield np.asarray(pd.to_timedelta(cells, errors="coerce") / second)
    for style, day_first in (("ISO8601", False), (None, False), (None, True)):
        with warnings.catch_warnings(action="ignore"):  # pandas remarks on each format it guesses
            dates = pd.to_datetime(
                cells, errors="coerce", format=style, dayfirst=day_first, utc=True
            )
        if dates.notna().any():
            yield np.asarray((dates - dates.min()) / second)
