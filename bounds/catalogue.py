"""The theorems by id, and the calls that evaluate them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import scipy

from bounds import limits
from bounds import symbols as s
from bounds.assumptions import PAPER_SETTING, STANDING, Assumption, why_not_covered
from bounds.errors import InputError, suggestion
from bounds.plugins import by_name, modules_in
from bounds.scenarios.loading import ScenarioLike, load_scenario
from bounds.scenarios.scenario import Scenario
from bounds.theorems.blocks import BlockTheorem
from bounds.theorems.theorem import Bound, Query, Theorem
from bounds.vocabulary.definition import definitions_by_name

_LOG_TOLERANCE = 4e-4


def theorems() -> dict[str, Theorem]:
    """Return the `THEOREMS` of every module in bounds/papers, by id."""
    papers = modules_in("bounds.papers")
    return by_name(((each.id, each) for paper in papers for each in paper.THEOREMS), "theorems")


def assumptions() -> dict[str, Assumption]:
    """Return the shared assumptions, and those of every theorem and symbol, by label."""
    own = (each for theorem in theorems().values() for each in theorem.assumptions)
    needed = (each for symbol in definitions_by_name().values() for each in symbol.needs)
    every = (*STANDING, *PAPER_SETTING, *own, *needed)
    return by_name(((each.label, each) for each in every), "assumptions")


def bound(
    scenario: ScenarioLike,
    T: int | float | str,
    *,
    theorem: str = "thm-3.1",
    risk: float | None = None,
    delta: float | None = None,
    m: int | str | None = None,
    exponent: str = "proven",
    w_hat: float | None = None,
) -> Bound:
    """Evaluate a theorem: P(diam Θ_T > δ) ≤ T1 + T2(δ) by default.

    Parameters
    ----------
    scenario
        A `Scenario`, a built-in name or a TOML file.
    T
        The horizon, which is the number of samples.
    theorem
        The id of a theorem, as `sme-bounds list` shows them.
    risk, delta
        Give the total failure probability to get δ, or δ to get the probability. With neither,
        the risk is 0.05.
    m
        The block length: a number, "default" for Appendix E's formula with an even split of the
        risk, or "best" for the m and the split that give the strongest statement. Left out, it is
        "default" for a risk and "best" for a δ.
    exponent
        The exponent of T2: "proven" is ⌊(T−1)/m⌋, "printed" is ⌈T/m⌉ and "appendix" is T/m.
    w_hat
        The loose bound ŵ_max of Theorem 3.4. Leave it out if the scenario's estimator has a box of
        its own.

    Returns
    -------
    Bound
        δ and its probability, with every term of the formula.

    Examples
    --------
    >>> result = bound("boeing-uniform", 1e9, risk=0.05)
    >>> result.vacuous, result.delta < 0.4
    (False, True)
    >>> bound("boeing-uniform", 500, delta=1.0).vacuous
    True
    """
    known = theorems()
    if theorem not in known:
        raise InputError(f"There is no theorem '{theorem}'. {suggestion(theorem, known)}")
    loaded = load_scenario(scenario)
    if reason := _why_not_covered(loaded, tuple(known[theorem].assumptions)):
        raise InputError(f"{theorem} does not apply to {loaded.name}. {reason}")
    if risk is not None and delta is not None:
        raise InputError("Give a risk or a delta, not both: each determines the other.")
    if delta is None:
        risk = limits.probability(0.05 if risk is None else risk, "risk")
    elif delta != 0:  # δ = 0 asks whether the set is still more than one point
        delta = limits.positive(delta, "delta, unless it is 0,")
    query = Query(
        limits.horizon(T),
        risk,
        delta,
        _block_length(m, exponent, known[theorem]),
        exponent,
        _loose_bound(w_hat, loaded, known[theorem]),
    )
    result = _evaluate(theorem, loaded, query)
    return replace(result, terms=dict(result.terms))


# A search for a horizon asks about one scenario thousands of times.
_why_not_covered = lru_cache(maxsize=256)(why_not_covered)


@lru_cache(maxsize=4096)
def _evaluate(theorem: str, scenario: Scenario, query: Query) -> Bound:
    result = theorems()[theorem].bound(scenario, query)
    if query.delta is None:
        return result
    if result.delta > query.delta * (1 + 1e-9):  # below Theorem 3.4's floor, nothing is promised
        result = replace(result, log_probability=max(0.0, result.log_probability))
    return replace(result, delta=query.delta)


def _block_length(m: int | str | None, exponent: str, theorem: Theorem) -> int | str | None:
    if isinstance(theorem, BlockTheorem):
        if exponent not in (forms := theorem.blocking.exponents):
            raise InputError(f"No exponent is '{exponent}'. {suggestion(exponent, forms)}")
    elif (m, exponent) != (None, "proven"):
        raise InputError(f"{theorem.id} has no blocks, so it takes neither m nor an exponent.")
    if m is None or m in ("default", "best"):
        return m
    return limits.whole_number(m, "m, unless it is 'default' or 'best',", most=limits.MAX_HORIZON)


def _loose_bound(w_hat: float | None, scenario: Scenario, theorem: Theorem) -> float | None:
    """Return w_max plus the most by which an edge of the estimator's box lies beyond the law's."""
    if s.w_hat in theorem.depends_on() and not scenario.has_own_set:
        if w_hat is not None:
            raise InputError(f"Leave out w_hat, as the estimator assumes {scenario.noise_set}.")
        return _with_room(scenario)
    if (w_hat is None) == (s.w_hat in theorem.depends_on()):
        loose = " or ".join(t.id for t in theorems().values() if s.w_hat in t.depends_on())
        raise InputError(f"{loose} needs the loose bound w_hat, and no other theorem takes one.")
    if w_hat is not None and limits.positive(w_hat, "w_hat") < scenario.w_max:
        raise InputError(f"w_hat = {w_hat} is below the true bound w_max = {scenario.w_max}.")
    if w_hat is None or scenario.noise_set.half_width is not None:
        return w_hat
    return _with_room(scenario.with_estimator(w_max=w_hat))


def _with_room(scenario: Scenario) -> float:
    assert scenario.spare_room is not None
    return scenario.w_max + max(0.0, float(scenario.spare_room[:, ~scenario.known.all(1)].max()))


def horizon_for(
    scenario: ScenarioLike,
    delta: float,
    *,
    theorem: str = "thm-3.1",
    risk: float = 0.05,
    m: int | str | None = None,
) -> float:
    """Return the T, to within 0.1%, at which a theorem's δ comes down to `delta`.

    Parameters
    ----------
    scenario
        A `Scenario`, a built-in name or a TOML file.
    delta
        The diameter to promise.
    theorem, risk, m
        As for `bound`.

    Returns
    -------
    float
        The horizon. It is infinite if it is beyond the largest one, 1e18.

    Examples
    --------
    >>> f"{horizon_for('boeing-uniform', 0.4):.0e}"
    '9e+08'
    """
    loaded, delta = load_scenario(scenario), limits.positive(delta, "delta")
    return first_horizon(lambda T: bound(loaded, T, theorem=theorem, risk=risk, m=m), delta)


def first_horizon(bound_at: Callable[[int], Bound], delta: float) -> float:
    """Return the T, to within 0.1%, at which these bounds come down to `delta`, or infinity."""

    def whole(log_T: float) -> int:
        return min(math.ceil(math.exp(log_T)), limits.MAX_HORIZON)

    def excess(log_T: float) -> float:
        """log(δ_T / delta), which is nearly linear in log T, with 0 and ∞ made finite."""
        found = bound_at(whole(log_T)).delta
        return math.log(min(max(found / delta, 1e-18), 1e18))

    last = math.log(limits.MAX_HORIZON)
    if excess(last) > 0:
        return math.inf
    if excess(0) <= 0:
        return 1
    log_T = scipy.optimize.brentq(excess, 0, last, xtol=_LOG_TOLERANCE)
    while excess(log_T) > 0:
        log_T += _LOG_TOLERANCE
    return whole(log_T)
