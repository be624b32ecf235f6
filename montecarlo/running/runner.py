"""Running an experiment's trials: in parallel, resumably, and the same bit for bit anywhere."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import islice
from pathlib import Path
from typing import Self

import pandas as pd

from bounds.errors import InputError
from bounds.laws.law import Law
from bounds.limits import MAX_TRIALS, trial_count, whole_number
from bounds.scenarios.scenario import Scenario
from montecarlo.running.experiment import Experiment, FieldExperiment, columns_of
from montecarlo.running.messages import Forecast, Work, progress_bar, warn
from montecarlo.running.pool import Pool
from montecarlo.running.replay import FailedTrial, Token, replay
from montecarlo.store.batch import Batch
from montecarlo.store.shelf import Piece, Shelf
from montecarlo.store.store import Store
from montecarlo.store.tables import to_frame

MAX_SEED = 2**64 - 1
MAX_JOBS = 1024

# Workers may run this many batches each ahead of the caller, which bounds the memory held.
_BATCHES_AHEAD = 64

# Trials that are begun early are stored only once they are asked for, so long runs wait their turn.
_MOST_SECONDS_AHEAD = 60.0


class Runner:
    """Runs experiments. A trial's result depends on the seed, the experiment and its index alone.

    Parameters
    ----------
    seed
        A whole number from 0.
    jobs
        Local worker processes. None means what `joblib.parallel_config` says, or else all cores.
    store
        A folder that keeps finished trials, so that no trial is computed twice.
    scheduler
        The address of a Dask scheduler, whose workers then run the trials.
    progress
        Show progress on standard error: a bar on a terminal, and a line a minute in a log.
        On a terminal, also ask before a run that would take over a day.
    stored_only
        Never simulate: a trial that the store lacks is an `InputError`.
    replay
        A token. When its experiment comes up, that trial runs alone and `Replayed` is raised.

    Examples
    --------
    >>> class Coin(Experiment):
    ...     def identity(self):
    ...         return {"kind": "coin", "version": 1}
    ...     def trial(self, rng):
    ...         return [{"heads": rng.random() < 0.5}]
    >>> with Runner(seed=1, jobs=1) as runner:
    ...     runner.run(Coin(), 20).head(5).equals(runner.run(Coin(), 5))
    True
    """

    def __init__(
        self,
        seed: int = 0,
        jobs: int | None = None,
        store: str | os.PathLike[str] | None = None,
        scheduler: str | None = None,
        progress: bool = False,
        stored_only: bool = False,
        replay: str | None = None,
    ) -> None:
        self.seed = whole_number(seed, "The seed", least=0, most=MAX_SEED)
        if jobs is not None and jobs != -1:
            jobs = whole_number(jobs, "The number of jobs", most=MAX_JOBS)
        if stored_only and store is None:
            raise InputError("Using stored trials only needs a store: add --store DIR.")
        self._replay = None if replay is None else Token.parse(replay)
        self._replayed = False
        self._store = None if store is None else Store(store, read_only=stored_only)
        if self._store is not None and (caution := self._store.caution()):
            warn(caution)
        self._stored_only = stored_only
        self._pool = Pool(jobs, None if stored_only else scheduler)
        self._progress = progress
        self._forecast = Forecast(may_ask=progress, stored=store is not None)
        self._earlier: set[Path] = set()
        self._failures: list[FailedTrial] = []  # as often as they were met

    def __enter__(self) -> Self:
        self._pool.open()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._pool.close()
        if kind is None and self._replay is not None and not self._replayed:
            raise InputError(
                f"No experiment of this run has the trial {self._replay}. Add --replay to the "
                "command that printed the token, with the same scenario, law and version."
            )

    @property
    def failures(self) -> list[FailedTrial]:
        """The trials that raised, computed or stored, each once and in the order of the runs."""
        return _distinct(self._failures)

    def foresee(self, planned: Sequence[tuple[Experiment, int]]) -> None:
        """Warn, and ask, at once if the experiments' trials that are not stored take over a day."""
        if self._stored_only or self._replay is not None or not planned:
            return
        workers = self._pool.size()
        if self._forecast.would_ask([_work(*each) for each in planned], workers):
            left = [_work(e, sum(map(len, self._missing(e, range(n))))) for e, n in planned]
            self._forecast.foresee([work for work in left if work.trials], workers)

    def warm_up(self) -> None:
        """Before a long run, compile the kernels in parallel and not once in every worker."""
        with self._working_ahead():
            pass

    def _working_ahead(self, *warm_ups: Callable[[], None]) -> AbstractContextManager[bool]:
        """Warm up in the background, and yield whether `_begin` can start trials there."""
        if self._stored_only or self._replay is not None:
            return nullcontext(False)
        from montecarlo.samplers.sampler import samplers
        from montecarlo.sets.polytope import compile_kernels  # loads Numba

        theirs = (call for each in samplers().values() for call in each.warm_ups)
        return self._pool.working_ahead([*dict.fromkeys([compile_kernels, *theirs, *warm_ups])])

    def _begin(self, experiment: Experiment, wanted: range, rank: int) -> list[Future] | None:
        """Start on trials that `run` will be asked for, or return None if they must wait for it."""
        if len(wanted) * experiment.seconds_per_trial > _MOST_SECONDS_AHEAD:
            return None
        missing, seconds = self._missing(experiment, wanted), experiment._seconds_in_batch
        spans = [span for each in missing for span in batch_spans(each, seconds)]
        return self._pool.begin(experiment, self.seed, spans, rank)

    def token(self, experiment: Experiment, trial: int) -> str:
        """Return the token that replays any one trial, failed or not."""
        index = whole_number(trial, "A trial's index", least=0, most=MAX_TRIALS)
        return str(Token.of(experiment, self.seed, index))

    def run(self, experiment: Experiment, trials: int, *, start: int = 0) -> pd.DataFrame:
        """Return the rows of trials `start` to `trials` - 1, with the columns `trial` and `error`.

        `error` is empty unless the trial raised. Such a trial keeps its rows, with missing values.
        No trial before `start` is computed or read.
        """
        batches = list(self._start(experiment, trials, start))
        return to_frame(batches, columns_of(experiment))

    def batches(self, experiment: Experiment, trials: int) -> Iterator[pd.DataFrame]:
        """Yield the rows of `run` a few trials at a time, in order and in bounded memory."""
        columns = columns_of(experiment)
        return (to_frame([batch], columns) for batch in self._start(experiment, trials))

    def _start(self, experiment: Experiment, trials: int, start: int = 0) -> Iterator[Batch]:
        """Check the request and plan it now. The batches are computed as they are asked for."""
        trials = trial_count(trials)
        wanted = range(whole_number(start, "The first trial", least=0, most=trials), trials)
        if self._replay is not None and self._replay.belongs_to(experiment):
            self._replayed = True
            self._forecast.announce(_work(experiment, 1), workers=1)
            raise replay(experiment, self._replay)
        shelf = self._shelf(experiment)
        if self._stored_only and shelf is not None and not shelf.folder.exists():
            shelf = self._earlier_shelf(experiment) or shelf
        pieces = [Piece(wanted)] if shelf is None else shelf.cover(wanted, warn)
        missing = [piece.span for piece in pieces if piece.file is None and piece.span]
        count, seconds = sum(map(len, missing)), experiment._seconds_in_batch
        if missing and shelf is not None and self._stored_only:
            raise self._not_stored(experiment, missing, len(wanted), shelf.has_faults)
        if missing:
            self._forecast.announce(_work(experiment, count), self._pool.size())
        plan = [part for piece in pieces for part in _cut(piece, seconds)]
        return self._carry_out(experiment, shelf, plan, count)

    def _missing(self, experiment: Experiment, wanted: range) -> list[range]:
        if (shelf := self._shelf(experiment)) is None:
            return [wanted]
        return [piece.span for piece in shelf.cover(wanted, warn) if piece.file is None]

    def _shelf(self, experiment: Experiment) -> Shelf | None:
        if self._store is None:
            return None
        _reject_changed_laws(experiment)
        return self._store.shelf(
            experiment.identity(), experiment.stream, self.seed, experiment.label
        )

    def _earlier_shelf(self, experiment: Experiment) -> Shelf | None:
        """Find the same request as an earlier version stored it, and say so once."""
        assert self._store is not None
        for identity in experiment._earlier_identities():
            shelf = self._store.shelf(identity, experiment.stream, self.seed, experiment.label)
            if shelf.folder.exists():
                if shelf.folder not in self._earlier:
                    self._earlier.add(shelf.folder)
                    sets = identity.get("sets", identity)
                    warn(
                        f"{experiment.label}: reading the trials of version {sets['version']} "
                        f"of the {sets['sampler']} sampler. Without --stored-only, the same "
                        "seed may give other trials of the same law."
                    )
                return shelf
        return None

    def _carry_out(
        self, experiment: Experiment, shelf: Shelf | None, plan: list[Piece], to_compute: int
    ) -> Iterator[Batch]:
        def window() -> int:
            return _BATCHES_AHEAD * (self._pool.size() if to_compute else 1)

        ahead = iter(plan)
        with progress_bar(experiment.label, to_compute, self._progress) as advance:
            while pieces := list(islice(ahead, window())):
                for batch in self._in_order(experiment, shelf, pieces, advance):
                    self._note_failures(experiment, batch)
                    yield batch

    def _in_order(
        self,
        experiment: Experiment,
        shelf: Shelf | None,
        pieces: Sequence[Piece],
        advance: Callable[[int], None],
    ) -> Iterator[Batch]:
        """Yield each piece's batch. One that finishes out of turn is stored at once, and waits."""
        spans = [piece.span for piece in pieces if piece.file is None]
        finished: dict[range, Batch] = {}
        with closing(self._pool.compute(experiment, self.seed, spans)) as computed:
            for piece in pieces:
                if shelf is not None and piece.file is not None:
                    yield shelf.read(piece)
                    continue
                while piece.span not in finished:
                    batch = next(computed)
                    if shelf is not None:
                        shelf.write(batch)
                    finished[batch.span] = batch
                    advance(len(batch.span))
                yield finished.pop(piece.span)
            next(computed, None)  # Lets joblib finish: closed early, it would kill its workers.

    def _note_failures(self, experiment: Experiment, batch: Batch) -> None:
        for trial, error in batch.errors().items():
            token = self.token(experiment, trial)
            self._failures.append(FailedTrial(experiment.label, self.seed, trial, error, token))

    def _not_stored(
        self, experiment: Experiment, missing: list[range], trials: int, faults: bool
    ) -> InputError:
        ranges = [f"{span.start} to {span.stop - 1}" for span in missing]
        listed = ", ".join(ranges[:4]) + (", ..." if len(ranges) > 4 else "")
        why = "A stored failure that is not numerical counts as missing. " if faults else ""
        return InputError(
            f"The store lacks {sum(map(len, missing)):,} of the {trials:,} trials of "
            f"{experiment.label} at seed {self.seed} (trials {listed}). {why}"
            "Run the same command without --stored-only to compute them."
        )


def _reject_changed_laws(experiment: Experiment) -> None:
    """Keep the trials of a law whose code has changed from being stored under its old key."""
    for part in vars(experiment).values():
        if isinstance(experiment, FieldExperiment) and isinstance(part, Experiment):
            _reject_changed_laws(part)
        for law in (part.disturbance, part.input) if isinstance(part, Scenario) else (part,):
            if isinstance(law, Law) and law._has_changed():
                raise InputError(
                    f"The law '{law.name}' has changed since it was first used, as when a global "
                    "that it reads is set. Build the law, scenario and experiment again, so that "
                    "the store does not mix the trials of the two."
                )
        if isinstance(part, Scenario) and part.process and part.process.has_changed():
            raise InputError(
                f"In '{part.name}', {part.process} has changed since it was first used, as when a "
                "global that it reads is set. Build the scenario and the experiment again."
            )


def _work(experiment: Experiment, trials: int) -> Work:
    return Work(experiment.label, trials, experiment.seconds_per_trial, experiment._cheaper_ways)


def _cut(piece: Piece, seconds_per_trial: float) -> list[Piece]:
    if piece.file is not None:
        return [piece]
    return [Piece(span) for span in batch_spans(piece.span, seconds_per_trial)]


# Where trials are cut into batches. No clock or worker count comes into it


# Batches start short, so that a small run still spreads over the workers, and grow with the
# trial's index, so that a long one makes few files. An interruption loses one batch a worker.
# The last ones shrink again, so that the workers finish together.
_SHORTEST_SECONDS = 0.05
_LONGEST_SECONDS = 10.0
_MOST_TRIALS = 1024
_BATCHES_BEFORE_GROWTH = 32
_BATCHES_LEFT = 4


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
        while size >= 2 * max(least, 1) and (start // size + _BATCHES_LEFT) * size > trials.stop:
            size //= 2
        stop = min((start // size + 1) * size, trials.stop)
        yield range(start, stop)
        start = stop


def _power_of_two(limit: float) -> int:
    return 1 << (max(int(limit), 1).bit_length() - 1)


def watch_failures(runner: Runner) -> Callable[[], list[FailedTrial]]:
    """Return a call that lists the failed trials met from here on, even if they were met before."""
    start = len(runner._failures)
    return lambda: _distinct(runner._failures[start:])


def _distinct(failures: Sequence[FailedTrial]) -> list[FailedTrial]:
    return list({failure.token: failure for failure in failures}.values())
