"""Find a table's clock, by its name or by its values, and where its steps are uneven."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.recordings.numerals import Stored, is_numeral, numerals

HEAD = 200  # the rows that show whether a column is worth reading in full as a clock
_STRETCH = 4  # this many odd steps in a row are another rate, or a rest, rather than gaps

Stamps = NDArray[Any]
Standing = Literal["chosen", "named", "possible"]
Likeness = Literal["clock", "coarse", "doubtful"]

# The lengths of cycles such as the quarters of a year, or the hours of a day.
_CYCLES = (4, 7, 12, 24, 28, 29, 30, 31, 52, 53, 60, 365, 366)
# Dates and times of day that are written as whole numbers, by their number of digits.
_PACKED = {
    5: ("%H%M%S",), 6: ("%Y%m", "%y%m%d", "%H%M%S"), 7: ("%Y%j",), 8: ("%Y%m%d",),
    10: ("%Y%m%d%H",), 12: ("%Y%m%d%H%M",), 14: ("%Y%m%d%H%M%S",),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Clock:
    """A stamp for each row that is, or may be, its time.

    A clock that the user "chose" is the only one. One that is "named" as a clock, or is a numeric
    index, is believed whatever its values. A "possible" one has to look like a clock.
    """

    name: str
    stamps: Stamps
    standing: Standing
    columns: tuple[int, ...] = ()  # none for an index; two for a date and a time of day


class Reading(NamedTuple):
    """A clock, and its stamps in the rows of a trajectory as numbers. NaN where one is unread.

    A "coarse" one gives several rows the same stamp. A "doubtful" one may as well be a signal.
    """

    clock: Clock
    times: Array
    likeness: Likeness = "clock"

    @property
    def breaks(self) -> NDArray[np.bool_]:
        """Which rows are not followed by their next step, if this is the time."""
        coarse = self.likeness != "clock" and _rests_often(self.times)
        return _uneven_ticks(self.times) if coarse else uneven(self.times)

    @property
    def runs_backwards(self) -> bool:
        steps = np.diff(self.times)
        moving = len(steps) if self.likeness == "clock" else np.count_nonzero(steps)
        return bool(np.sum(steps < 0) > moving / 2)

    @property
    def holds_dates(self) -> bool:
        return not _are_numbers(self.clock.stamps)

    @property
    def is_in_seconds(self) -> bool:
        """Whether the times are those of dates or times of day, also such as 20240131."""
        if self.holds_dates:
            return True
        numbers = numerals(_filled(self.clock.stamps), ".")
        is_packed = next(_unpacked(numbers), None) is not None
        return is_packed and not np.isin(numbers, self.times).any()

    @property
    def only_counts(self) -> bool:
        return not self.holds_dates and bool(np.all(np.diff(self.times) == 1))


def uneven(times: Array) -> NDArray[np.bool_]:
    """Return which steps differ from the usual one by half of it or more, or are unknown."""
    return ~(_deviations(np.diff(times)) < 0.5)


def _rests_often(times: Array) -> bool:
    steps = np.diff(times)
    return bool(np.sum(steps == 0) >= max(3, len(steps) / 10))


def _uneven_ticks(times: Array) -> NDArray[np.bool_]:
    """Return the steps at which a coarse clock jumps, or that a tick with too few rows touches."""
    ticks = np.flatnonzero(np.diff(times) != 0)
    breaks = np.zeros(len(times) - 1, bool)
    breaks[ticks] = ~(_deviations(np.diff(times)[ticks]) < 0.5)
    if len(lengths := np.diff(ticks)):
        usual = np.median(lengths)
        short = (lengths < 0.9 * usual - 1) & ~breaks[ticks[:-1]] & ~breaks[ticks[1:]]
        for i in np.flatnonzero(short):
            breaks[ticks[i] : ticks[i + 1] + 1] = True
    return breaks


def usual_step(steps: Array) -> float:
    """Return the median of the steps forward, or NaN."""
    forward = np.sort(steps[steps > 0])
    return float(forward[(len(forward) - 1) // 2]) if len(forward) else np.nan


def _deviations(steps: Array) -> Array:
    """Return how far each step is from the usual one, as a share of it."""
    usual = usual_step(steps)
    return np.abs(steps - usual) / usual


def joined(parts: Sequence[Stamps]) -> Stamps:
    """Return the stamps of one column, or those of a date and a time of day together."""
    if len(parts) == 1:
        return parts[0]
    dates, hours = ([str(cell).strip() for cell in part] for part in parts)
    both = zip(dates, hours, strict=True)
    return np.array([f"{date} {hour}" if date and hour else "" for date, hour in both], object)


def possible_clocks(spare: Sequence[int], head: Callable[[int], Stamps]) -> list[tuple[int, ...]]:
    """Return those of the `spare` columns, or pairs of them, whose `head` looks like a clock's."""
    heads = {column: head(column) for column in spare}
    pairs = [
        (date, hour)
        for before, after in pairwise(spare)
        for date, hour in ((before, after), (after, before))
        if _most(heads[hour], r"\d\d?:\d\d.*") and _most(heads[date], r"\w+([-./])\w+\1\d+")
    ]
    return [
        columns
        for columns in [*pairs, *((column,) for column in spare)]
        if _likeness(joined([heads[column] for column in columns]), columns == (0,)) is not None
    ]


def choose_clock(
    clocks: Sequence[Clock], rows: NDArray[np.int64]
) -> tuple[Reading | None, list[Reading]]:
    """Return the first clock that tells the time in these rows, if any, and the others read.

    One that goes up by 1 in every row may only number the rows, and a logger that loses samples
    numbers on. It therefore gives way to a later one that always moves on, or holds dates. A
    coarse one gives way to those too.
    """
    readings = []
    for clock in clocks:
        stamps = clock.stamps[rows]
        if clock.standing == "possible":
            if found := _likeness(stamps, clock.columns in ((), (0,))):
                readings.append(Reading(clock, *found))
        elif (times := read_times(stamps)) is not None:
            readings.append(Reading(clock, times))
            if clock.standing == "chosen" or not readings[-1].only_counts:
                return readings[-1], []
    counted = any(each.only_counts and each.clock.columns for each in readings)

    def rank(reading: Reading) -> int:
        if reading.only_counts:
            return 2
        # Beside a count, a column that rests or falls back is more likely a signal.
        if counted and not reading.holds_dates and np.any(np.diff(reading.times) <= 0):
            return 3
        return int(reading.likeness == "coarse")

    best = min((each for each in readings if each.likeness != "doubtful"), key=rank, default=None)
    return best, [each for each in readings if each is not best]


def rises_evenly(values: Array) -> bool:
    """Whether numbers that were taken for a signal look just like a clock."""
    found = _likeness(values, False)
    return found is not None and found[1] == "clock"


def _likeness(stamps: Stamps, leading: bool) -> tuple[Array, Likeness] | None:
    """Return the times and how far they look like a clock's, or None if they do not at all.

    Numbers that fall evenly are taken for a clock that runs backwards only if they are `leading`.
    """
    if stamps.dtype.kind not in "iufmM" and not _most(stamps, r".*\d.*"):
        return None
    if (times := read_times(stamps)) is None:
        return None
    known = np.flatnonzero(np.isfinite(times))
    steps, numbers = np.diff(times[known]) / np.diff(known), _are_numbers(stamps)
    falls = np.sum(steps < 0) > np.sum(steps > 0)
    steps = -steps if falls else steps
    if _rests_often(times) and np.sum(steps < 0) <= np.sum(steps > 0) / 10:
        lengths = np.diff(np.flatnonzero(steps))
        if numbers or len(lengths) < 2:
            return (times, "doubtful") if steps.any() or not numbers else None
        regular = np.abs(lengths - np.median(lengths)) <= 1 + 0.1 * np.median(lengths)
        return times, "coarse" if regular.mean() > 0.5 else "doubtful"
    if np.sum(steps > 0) < max(2, 2 * len(steps) / 3):
        return None
    if not numbers or (_keeps_time(steps) and (leading or not falls) and not _cycles(times)):
        return times, "clock"
    deviations = _deviations(steps)
    roughly = np.mean(deviations < 0.1) > 0.5 or (len(steps) >= 8 and np.all(steps > 0))
    return (times, "doubtful") if roughly or _keeps_time(steps) else None


def _cycles(times: Array) -> bool:
    """Whether the numbers start again just as a column of months or of hours would."""
    ends = np.flatnonzero(np.diff(times) < 0)
    lengths = times[ends] - times[ends + 1] + 1
    return bool(len(ends) and np.isin(lengths, _CYCLES).all() and np.nanmin(times) in (0, 1))


def _keeps_time(steps: Array) -> bool:
    """Whether the steps are even but for gaps that stand alone, and stand out from the jitter.

    A running total has steps of every size in between, and a ramp holds each rate for a while.
    """
    deviations = _deviations(steps)
    odd = deviations >= 0.5
    if np.convolve(odd, np.ones(_STRETCH)).max() == _STRETCH:
        return False
    if len(steps) >= 8 and odd.mean() <= 0.15 and np.all(deviations[odd] > 2):
        return True
    between = (deviations > 0.25) & ~odd
    steady = np.mean(deviations < 0.1) > 0.5 or (len(steps) >= 8 and odd.mean() <= 0.15)
    return bool(steady and between.sum() <= odd.sum() / 4)


def _filled(stamps: Stamps) -> list[str]:
    return [cell for stamp in stamps[:HEAD] if (cell := str(stamp).strip())]


def _most(stamps: Stamps, pattern: str) -> bool:
    cells = _filled(stamps)
    return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells) / 2


def _are_numbers(stamps: Stamps) -> bool:
    if stamps.dtype.kind in "iufmM":
        return stamps.dtype.kind in "iuf"
    cells = _filled(stamps)
    return sum(map(is_numeral, cells)) > len(cells) / 2


def read_times(stamps: Stamps) -> Array | None:
    """Return numbers, dates or times of day as numbers, or None if most are none of these.

    Where they can be read in several ways, as 01/02/2024 can, the most even reading is taken.
    """
    best, fewest = None, len(stamps)
    for times in _readings(stamps):
        times = np.where(np.isfinite(times), times, np.nan)
        if np.isfinite(times).sum() > len(times) / 2 and (count := uneven(times).sum()) < fewest:
            best, fewest = times, int(count)
        if not fewest:
            break
    return best


def _unpacked(numbers: Array) -> Iterator[Array]:
    """Yield whole numbers such as 20240131 as seconds, in each way that all of them can be read."""
    known = np.isfinite(numbers)
    whole = numbers[known]
    if not len(whole) or whole.min() < 1e4 or whole.max() >= 1e14 or np.any(whole % 1):
        return
    import pandas as pd

    digits = len(str(int(whole.max())))
    for style in _PACKED.get(digits, ()):
        for part in (whole[:HEAD], whole):
            cells = [f"{number:06.0f}" for number in part]
            dates = pd.to_datetime(cells, errors="coerce", format=style)
            if dates.hasnans:
                break
        else:
            seconds = np.full(len(numbers), np.nan)
            seconds[known] = (dates - dates.min()) / pd.Timedelta(seconds=1)
            yield seconds


def _readings(stamps: Stamps) -> Iterator[Array]:
    if stamps.dtype.kind in "iuf":
        yield stamps.astype(float)
        yield from _unpacked(stamps.astype(float))
        return
    if stamps.dtype.kind in "mM":
        yield (stamps - stamps[np.isnat(stamps).argmin()]) / np.timedelta64(1, "s")
        return
    cells = [stamp if type(stamp) is Stored else str(stamp).strip() for stamp in stamps]
    for mark in ".,":
        yield numerals(cells, mark)
    if _are_numbers(stamps):
        yield from _unpacked(numerals(cells, "."))
        return
    import pandas as pd

    cells = list(map(str, cells))
    if _most(stamps, r".*\d.*"):  # pandas takes the format from the first cell that is not empty
        cells = [cell if any(map(str.isdigit, cell)) else "" for cell in cells]
    if _most(stamps, r".*:\d\d,\d+"):
        cells = [".".join(cell.rsplit(",", 1)) for cell in cells]
    second = pd.Timedelta(seconds=1)
    try:
        with warnings.catch_warnings(action="ignore"):
            durations = pd.to_timedelta(cells, errors="coerce")
        yield np.asarray(durations / second)
    except OverflowError:  # which pandas does not coerce
        pass
    for style, day_first in (("ISO8601", False), (None, False), (None, True)):
        with warnings.catch_warnings(action="ignore"):  # pandas remarks on each format it guesses
            dates = pd.to_datetime(
                cells, errors="coerce", format=style, dayfirst=day_first, utc=True
            )
        if dates.notna().any():
            yield np.asarray((dates - dates.min()) / second)
