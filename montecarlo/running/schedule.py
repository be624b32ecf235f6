"""Where trials are cut into batches. No clock, worker count or number of trials comes into it."""

from collections.abc import Iterator

# Batches start short, so that a small run still spreads over the workers, and grow with the
# trial's index, so that a long one makes few files. An interruption loses one batch a worker.
_SHORTEST_SECONDS = 0.05
_LONGEST_SECONDS = 10.0
_MOST_TRIALS = 1024
_BATCHES_BEFORE_GROWTH = 32


def batch_spans(trials: range, seconds_per_trial: float) -> Iterator[range]:
    """Cut `trials` along a fixed grid, so that a resumed run makes the same batches.

    >>> list(batch_spans(range(3, 10), seconds_per_trial=0.01))
    [range(3, 4), range(4, 8), range(8, 10)]
    """
    seconds = max(seconds_per_trial, 1e-9)
    least = _SHORTEST_SECONDS / seconds
    most = min(_LONGEST_SECONDS / seconds, _MOST_TRIALS)
    start = trials.start
    while start < trials.stop:
        size = _power_of_two(min(max(start / _BATCHES_BEFORE_GROWTH, least), most))
        stop = min((start // size + 1) * size, trials.stop)
        yield range(start, stop)
        start = stop


def _power_of_two(limit: float) -> int:
    return 1 << (max(int(limit), 1).bit_length() - 1)
