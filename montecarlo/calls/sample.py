"""The call `sample`: diam Θ_T, or other numbers, along many trajectories, with their statistics."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bounds import display, limits
from bounds.arrays import Array
from bounds.errors import InputError
from bounds.scenarios.loading import ScenarioLike, load_scenario
from bounds.scenarios.scenario import Scenario
from montecarlo.calls.cautions import cautions
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.experiments.estimates import EstimateExperiment, Trials
from montecarlo.experiments.observables import Observable, words_of
from montecarlo.measures.of_sets import caveats
from montecarlo.running.experiment import Experiment
from montecarlo.running.messages import warn
from montecarlo.running.replay import FailedTrial
from montecarlo.running.runner import Runner
from montecarlo.statistics import (
    Interval,
    Quantity,
    binomial_interval,
    bracketed_mean,
    error_rate,
    exceedances,
    mean_interval,
    quantile_interval,
    threshold,
)
from montecarlo.store.atomic import NotReplacedError
from montecarlo.store.tables import through_csv

MAX_DIAMETERS = 2 * 10**8  # trials × horizons, at 16 bytes each

_FIRST_COLUMNS = ["trial", "T", "diameter_lower", "diameter_upper"]


@dataclass(frozen=True, eq=False)
class Sample:
    """Sampled diameters: `lower` and `upper` bracket them, with shape (trials, horizons).

    No trial is ever dropped from a statistic.

    Attributes
    ----------
    scenario, horizons, seed
        What was sampled.
    sampler, truncation
        The sampler, and its bound on the relative error of each regressor.
    lower, upper
        They are equal where the diameter is exact, infinite where the set is unbounded, and NaN
        where the trial failed.
    failures
        The trials that failed.
    warnings
        They name the assumptions that the scenario breaks or leaves undecided, and say if its box
        is so wide that T hardly affects the diameter.
    estimator, measure
        What was measured. For any other measure than the diameter, read its name for "diameter"
        here and in the methods, and the quantiles' column is `value`.

    See Also
    --------
    sample : Returns one, and has an example.
    """

    scenario: str
    horizons: tuple[int, ...]
    seed: int
    sampler: str
    truncation: float
    lower: Array
    upper: Array
    failures: tuple[FailedTrial, ...]
    warnings: tuple[str, ...] = ()
    estimator: str = "sme"
    measure: str = "diameter"

    @property
    def _column(self) -> str:
        return "diameter" if self.measure == "diameter" else "value"

    @property
    def _words(self) -> str:
        return words_of(self.estimator, self.measure)

    @property
    def trials(self) -> int:
        """The number of trials, failed ones included."""
        return len(self.lower)

    def tail(self, delta: float, confidence: float = 0.95) -> pd.DataFrame:
        """Estimate P(diam Θ_T > delta) at each horizon, with its Clopper–Pearson interval.

        The columns are `T`, `exceeded`, `undecided`, `probability`, `low` and `high`. A trial is
        undecided if it failed or its bracket straddles `delta`. It raises `high` alone.
        """
        delta, alpha = threshold(delta), error_rate(confidence)
        rows = []
        for T, lower, upper in zip(self.horizons, self.lower.T, self.upper.T, strict=True):
            count, undecided = exceedances(lower, upper, delta)
            estimate = binomial_interval(count, self.trials, alpha, undecided=undecided)
            rows.append((T, count, undecided, *estimate))
        names = ["T", "exceeded", "undecided", "probability", "low", "high"]
        return pd.DataFrame(rows, columns=names)

    def quantiles(
        self, levels: Iterable[float] = (0.5, 0.9, 0.95), confidence: float = 0.95
    ) -> pd.DataFrame:
        """Estimate quantiles of the diameter, with intervals between order statistics.

        The columns are `T`, `level`, `diameter`, `low` and `high`. The estimate takes the upper
        end of each bracket, and a failed trial as infinite.
        """
        levels = [limits.probability(level, "A quantile's level") for level in levels]
        rows = [
            (T, level, *quantile_interval(lower, upper, level, error_rate(confidence)))
            for T, lower, upper in zip(self.horizons, self.lower.T, self.upper.T, strict=True)
            for level in levels
        ]
        return pd.DataFrame(rows, columns=["T", "level", self._column, "low", "high"])

    def means(self, confidence: float = 0.95) -> pd.DataFrame:
        """Estimate the mean by the upper ends, in the columns `T`, `mean`, `low` and `high`.

        The interval is Student's, which a heavy tail makes too narrow. That of `miss` is exact.
        """
        if self.measure == "miss":
            return self.tail(0, confidence)[["T", "probability", "low", "high"]].rename(
                columns={"probability": "mean"}
            )
        pairs = zip(self.horizons, self.lower.T, self.upper.T, strict=True)
        rows = [(T, *bracketed_mean(low, high, error_rate(confidence))) for T, low, high in pairs]
        return pd.DataFrame(rows, columns=["T", "mean", "low", "high"])

    def slope(self, confidence: float = 0.95) -> Interval | None:
        """Fit log diam Θ_T = a + slope · log T to the upper ends, or return None if none fits.

        Horizons cut from one trajectory are correlated, but trials are independent. So this is the
        mean of the trials' own least-squares slopes, which equals the pooled slope, with Student's
        interval. `why_no_slope` explains a None.
        """
        if self.why_no_slope:
            return None
        x = np.log(np.array(self.horizons, dtype=float))
        x -= x.mean()
        return mean_interval(np.log(self.upper) @ x / (x @ x), error_rate(confidence))

    @property
    def why_no_slope(self) -> str:
        """What keeps a slope from being fitted: empty if nothing does."""
        zero = (
            "some values are 0" if self._column == "value" else "some sets have shrunk to one point"
        )
        obstacles = {
            "it needs two horizons or more": self.horizons[-1] / self.horizons[0] < 1 + 1e-9,
            "some trials failed": np.isnan(self.upper).any(),
            "some sets are unbounded": np.isinf(self.upper).any(),
            zero: (self.upper == 0).any(),
        }
        return next((reason for reason, present in obstacles.items() if present), "")

    def _remarks(self, confidence: float = 0.95) -> list[str]:
        """Return what a reader of the quantiles is told with them."""
        brackets = (
            f"{self._column.title()}s are bracketed. Quantiles and the slope use the upper ends."
        )
        said = f"No slope is fitted: {self.why_no_slope}."
        if slope := self.slope(confidence):
            said = (
                f"Slope of log {self._column} against log T: {slope.value:.3f} "
                f"({100 * confidence:g}% interval {slope.low:.3f} to {slope.high:.3f})"
            )
        return [brackets, said] if is_bracketed(self) else [*caveats([self.measure]), said]

    def _repr_html_(self) -> str:
        return quantiles_as_html(self, f"the {self._words}")


class Samples(tuple[Sample, ...]):
    """A tuple with one `Sample` for each estimator and measure. Trial i of all is on one path.

    Attributes
    ----------
    table
        Gives all their statistics as one DataFrame.

    See Also
    --------
    sample : Returns one, and has an example.
    """

    def of(self, estimator: str, measure: str | None = None) -> Sample:
        """Return the first that has this estimator, and this measure if one is given."""
        for each in self:
            if each.estimator == estimator and measure in (None, each.measure):
                return each
        known = ", ".join(f"{each.measure} of {each.estimator}" for each in self)
        raise InputError(f"There is no {measure or 'measure'} of {estimator} among: {known}.")

    def table(
        self, levels: Iterable[float] = (0.5, 0.9, 0.95), confidence: float = 0.95
    ) -> pd.DataFrame:
        """Return the columns `estimator`, `measure`, `T`, `level`, `value`, `low` and `high`."""
        levels = list(levels)
        rows = self._rows(lambda each: each.quantiles(levels, confidence))
        return pd.DataFrame(rows)

    def _rows(self, statistic: Callable[[Sample], pd.DataFrame]) -> list[dict[str, Any]]:
        return [
            {"estimator": each.estimator, "measure": each.measure, **row}
            for each in self
            for row in statistic(each).rename(columns={"diameter": "value"}).to_dict("records")
        ]

    def _repr_html_(self) -> str:
        return "".join(each._repr_html_() for each in self)


def sample(
    scenario: ScenarioLike,
    horizons: Iterable[int | float | str],
    trials: int,
    *,
    sampler: str = "auto",
    runner: Runner | None = None,
    csv: str | os.PathLike[str] | None = None,
    estimator: object = None,
    measure: object = None,
) -> Any:
    """Follow `trials` trajectories, and measure diam Θ_T along each at every horizon.

    Parameters
    ----------
    scenario
        A `Scenario`, a built-in name or a TOML file.
    horizons
        The values of T. They are sorted, and a repeated one counts once.
    trials
        How many trajectories.
    sampler
        "direct", "skip", "shell", "general", or "auto" for the cheapest valid one.
    runner
        Sets the seed, the workers and the store. The default is seed 0 on all cores.
    csv
        A file for every row: `trial, T, diameter_lower, diameter_upper, ...`. Rows stream to it,
        and memory holds only the two ends of each diameter. With an `estimator` or a `measure`,
        the columns are `trial, T, estimator, measure, lower, upper, error`.
    estimator, measure
        Other numbers than SME's diameter: a name, "FILE.py:CLASS", a class, or a list of them. Each
        estimator gets each measure that fits it, and all share their paths.

    Returns
    -------
    Sample
        Every diameter, with methods for tails, quantiles and the slope. For a list of estimators
        or measures it is `Samples`, which holds one for each.

    Examples
    --------
    >>> diameters = sample("scalar-uniform", [1000, 100_000], 40)
    >>> diameters.upper.shape
    (40, 2)
    >>> diameters.tail(delta=0.001)["probability"].tolist()
    [1.0, 0.0]
    >>> round(diameters.slope().value)
    -1
    >>> both = sample("scalar-uniform", [100, 10_000], 40, estimator=["centroid", "least-squares"])
    >>> [round(each.slope().value * 2) / 2 for each in both]
    [-1.0, -0.5]
    """
    experiment = experiment_for(load_scenario(scenario), horizons, sampler, estimator, measure)
    found, not_replaced = sample_experiment(experiment, trials, runner or Runner(), csv)
    if not_replaced is not None:
        raise not_replaced
    is_list = any(isinstance(given, list | tuple | set) for given in (estimator, measure))
    return found if is_list or len(found) > 1 else found[0]


def experiment_for(
    scenario: Scenario,
    horizons: Iterable[int | float | str],
    sampler: str,
    estimator: object,
    measure: object,
) -> Trials:
    if estimator is None and measure is None:
        return DiameterExperiment(scenario, horizons, sampler)
    return EstimateExperiment(scenario, horizons, Observable.all_of(estimator, measure), sampler)


def sample_experiment(
    experiment: Trials, trials: int, runner: Runner, csv: str | os.PathLike[str] | None
) -> tuple[Samples, NotReplacedError | None]:
    """Return the samples, and the error to raise if their rows had to be kept beside `csv`."""
    is_plain = isinstance(experiment, DiameterExperiment)
    names = [{}] if isinstance(experiment, DiameterExperiment) else experiment.names
    lower, upper = room_for(limits.trial_count(trials), len(experiment.horizons) * len(names))
    warnings = cautions(experiment.scenario, experiment.horizons)
    for warning in warnings:
        warn(warning)
    failures, not_replaced, last = fill(lower, upper, experiment, runner, csv)
    # Stored trials may be those of another sampler than "auto" chose.
    method = last if is_plain else vars(experiment)
    found = Samples(
        Sample(
            scenario=experiment.scenario.name,
            horizons=experiment.horizons,
            seed=runner.seed,
            sampler=method["sampler"],
            truncation=float(method["truncation"]),
            lower=lower[:, place :: len(names)],
            upper=upper[:, place :: len(names)],
            failures=failures,
            warnings=warnings,
            **own,
        )
        for place, own in enumerate(names)
    )
    return found, not_replaced


def is_bracketed(found: Any) -> bool:
    return bool((found.lower < found.upper).any())


def quantiles_as_html(found: Any, of: str) -> str:
    rows: dict[object, dict[str, object]] = {}
    for each in found.quantiles().to_dict("records"):
        row = rows.setdefault(each.get("T"), {"T": each["T"]} if "T" in each else {})
        ends = display.interval(each["low"], each["high"])
        value = each["diameter" if "diameter" in each else "value"]
        row[f"{each['level']:.0%} quantile"] = f"{display.number(value)} ({ends})"
    title = f"{found.scenario}: {of} in {found.trials:,} trials, with 95% intervals"
    notes = *found._remarks(), *found.warnings
    return display.html(title, rows.values(), *notes, failed=len(found.failures))


def fill(
    lower: Array,
    upper: Array,
    experiment: Experiment,
    runner: Runner,
    csv: str | os.PathLike[str] | None,
) -> tuple[tuple[FailedTrial, ...], NotReplacedError | None, pd.Series]:
    """Run a trial for each row of the ends. Return those that failed, and the last row of all."""
    frames = runner.batches(experiment, len(lower))
    if csv is not None:
        frames = through_csv(map(_in_csv_order, frames), csv)
    failures, filled, not_replaced = [], 0, None
    try:
        for frame in frames:
            for ends, values in zip((lower, upper), Quantity(frame).ends(), strict=True):
                ends.flat[filled : filled + len(frame)] = values
            filled += len(frame)
            failed = frame["error"].to_numpy() != ""
            failures += frame["trial"].to_numpy()[failed].tolist()
    except NotReplacedError as error:  # It comes after the last frame.
        not_replaced = error
    recorded = {failure.token: failure for failure in runner.failures}
    tokens = (runner.token(experiment, index) for index in dict.fromkeys(failures))
    return tuple(recorded[token] for token in tokens), not_replaced, frame.iloc[-1]


def room_for(trials: int, horizons: int) -> tuple[Array, Array]:
    if trials * horizons > MAX_DIAMETERS:
        raise InputError(
            f"{trials:,} trials at {horizons} horizons are above the limit of {MAX_DIAMETERS:,} "
            "diameters. Ask for fewer trials or horizons."
        )
    return np.empty((trials, horizons)), np.empty((trials, horizons))


def _in_csv_order(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[[name for name in dict.fromkeys([*_FIRST_COLUMNS, *frame]) if name in frame]]
