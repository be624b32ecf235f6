"""The audit of a law against Assumptions 2.2 and 2.6, and the checks that it is made of."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import scipy

from bounds import display
from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.law import (
    BOUNDED_IID,
    EDGE_NAMES,
    EXCITING,
    SIDES,
    TIGHT,
    Law,
    nonzero_mean,
    outside_support,
    singular_covariance,
    unreached_edge,
)
from bounds.laws.memory import DRAWS, LAGS, MOST_NUMBERS, dependence
from bounds.laws.solid_law import SolidLaw
from bounds.limits import whole_number


@dataclass(frozen=True)
class Finding:
    """`passed` is None if there was nothing to check, or draws could not tell.

    After a failure, `detail` is a witness.
    """

    check: str
    assumption: str
    passed: bool | None
    detail: str

    @classmethod
    def of(cls, check: str, assumption: str, witness: str | None, otherwise: str) -> "Finding":
        """Return a failure if there is a witness, and a pass described by `otherwise` if not."""
        return cls(check, assumption, witness is None, witness or otherwise)


ZERO_MEAN = "zero mean"
INDEPENDENT_DRAWS = "independent draws"


@dataclass(frozen=True)
class Audit:
    """The `findings` on a `law`, each with `check`, `assumption`, `passed` and `detail`.

    Attributes
    ----------
    law
        The law that was audited.
    findings
        One for each check. After a failure, its `detail` is a witness.

    See Also
    --------
    audit_law : Returns one, and has an example.
    """

    law: Law
    findings: tuple[Finding, ...]

    @property
    def failures(self) -> list[Finding]:
        """The findings that failed. The `detail` of each is a witness."""
        return [finding for finding in self.findings if finding.passed is False]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not self.failures

    @property
    def _undecided(self) -> list[Finding]:
        """The findings that draws left open. Only the support can be one."""
        return [f for f in self.findings if f.check == "support" and f.passed is None]

    def broken_assumptions(self) -> dict[str, str]:
        """Return the witnesses against each assumption that failed."""
        return {
            key: " ".join(failure.detail for failure in self.failures if failure.assumption == key)
            for key in sorted({failure.assumption for failure in self.failures})
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the law's derived properties and the findings, as `law check --json` does."""
        law, expression = self.law, self.law.q_w_expression
        return {
            "law": law.name,
            "parameters": law.parameters,
            "n": law.n,
            "passed": self.passed,
            "undecided": [finding.check for finding in self._undecided],
            "checks": [asdict(finding) for finding in self.findings],
            "q_w": None if expression is None else str(expression),
            "tail_exponents": list(law.tail_exponents),
            "mean": law.mean.tolist(),
            "covariance": law.covariance.tolist(),
            "density_bound": law.density_bound,
            "max_horizon": law.max_horizon,
            "provenance": law.provenance,
        }

    def _repr_html_(self) -> str:
        words = {True: "passed", False: "FAILED", None: "not checked"}
        rows = (
            {"check": f.check, "assumption": f.assumption, "result": result, "detail": f.detail}
            for f in self.findings
            for result in ["undecided" if f in self._undecided else words[f.passed]]
        )
        return display.html(f"Audit of {self.law!r}", rows)


def audit_law(law: Law, *, seed: int = 0) -> Audit:
    """Check Assumptions 2.2 and 2.6 for `law`, in its own dimension `law.n`.

    The checks are support, zero mean, covariance, independent draws, tightness at both edges, the
    sampler against the distribution, and a declared q_w against the truth. The draws of a correct
    sampler fail with probability below 1e-6.

    Parameters
    ----------
    law
        The law, in the dimension that it will be used in.
    seed
        Fixes the draws.

    Returns
    -------
    Audit
        A finding for each check, and whether all have `passed`.

    Examples
    --------
    >>> from bounds import make_law
    >>> audit_law(make_law("arcsine")).passed
    True
    >>> audit_law(make_law("scipy:beta", args=[1, 3])).broken_assumptions()
    {'2.2': 'The mean of coordinate 1 is -0.5, not 0.'}
    """
    if isinstance(law, Law) and law._component_laws():
        findings = _of_components(law, audit_law, seed)
        if law.noise_set.half_width is None:
            spared = Finding(
                ZERO_MEAN, BOUNDED_IID, None, "Off the paper's box, no bound needs it."
            )
            findings = tuple(spared if f.check == ZERO_MEAN else f for f in findings)
        return Audit(law, findings)
    w = _draws(law, seed)
    edges = (check_edge(law, w, side) for side in SIDES)
    findings = (
        check_support(law, w, seed),
        check_mean(law),
        check_covariance(law),
        check_independence(law, w, seed),
        *([check_boundary(law)] if isinstance(law, SolidLaw) else edges),
        check_distribution(law, w),
        check_declared_q_w(law, w),
    )
    return Audit(law, findings)


def audit_input(law: Law, *, seed: int = 0) -> Audit:
    """Check what Assumption 2.5 needs of an input's law. It may have any mean and loose edges."""
    if law._component_laws() or not law.noise_set.widths.all():
        findings = _of_components(law, audit_input, seed)
        for j in np.flatnonzero(law.noise_set.widths == 0)[:1]:
            fixed = Finding("covariance", EXCITING, False, f"Coordinate {j + 1} does not vary.")
            findings = (*(f for f in findings if f.check != fixed.check), fixed)
        return Audit(law, findings)
    w = _draws(law, seed)
    findings = (
        check_support(law, w, seed),
        check_covariance(law),
        check_independence(law, w, seed),
        check_distribution(law, w),
    )
    return Audit(law, tuple(Finding(f.check, EXCITING, f.passed, f.detail) for f in findings))


def _of_components(law: Law, audit: Callable[..., Audit], seed: int) -> tuple[Finding, ...]:
    """Audit each law that `law` is made of, and keep the worst outcome of each check."""
    by_check: dict[str, dict[str, Finding]] = {}
    for label, part in law._component_laws().items():
        for found in audit(part, seed=seed).findings:
            by_check.setdefault(found.check, {})[label] = found
    merged = []
    for check, findings in by_check.items():
        order = (False, None, True) if check == "support" else (False, True, None)
        worst = min(findings.values(), key=lambda f: order.index(f.passed))
        if worst.passed is False or len(set(findings.values())) > 1:
            each = (f"{at}: {f.detail}" for at, f in findings.items() if f.passed is worst.passed)
            worst = replace(worst, detail=" ".join(each))
        merged.append(worst)
    return tuple(merged)


def assert_valid_law(law: Law, *, seed: int = 0) -> None:
    """Raise an `AssertionError` with every witness, unless `law` passes `audit_law`.

    A check that draws leave undecided gives a warning.

    Parameters
    ----------
    law
        The law, in the dimension that it will be used in.
    seed
        Fixes the draws.

    Examples
    --------
    >>> from bounds import make_law
    >>> assert_valid_law(make_law("boundary-uniform").with_dimension(3))
    """
    __tracebackhide__ = True
    audit = audit_law(law, seed=seed)
    if failures := audit.failures:
        lines = (f"Assumption {f.assumption}, {f.check}: {f.detail}" for f in failures)
        raise AssertionError("\n  ".join([f"{law!r} fails its audit.", *lines]))
    for finding in audit._undecided:
        warnings.warn(f"The support of {law!r} is undecided. {finding.detail}", stacklevel=2)


def _draws(law: Law, seed: int) -> Any:
    if not isinstance(law, Law):
        raise InputError(f"Audit a law such as MyLaw() or make_law('uniform'), not {law!r}.")
    rng = np.random.default_rng(whole_number(seed, "The seed", least=0, most=2**128))
    return law.sample(rng, min(DRAWS, MOST_NUMBERS // law.n))


# Checks of a law's support, mean, covariance and edges


NEAREST = 3000  # the draws to which a tail is fitted
MISSED = 20  # a tail has ended if, by going on, it would have put this many draws beyond the edge
MOST_SEARCHED = 2**25  # numbers drawn in search of one outside the box
UNSEEN = 14  # N draws miss a mass of 14 / N with probability below 1e-6
_ADVICE = "A sampler must return x = w / w_max in [-1, 1], so truncate any unbounded law in it."


def check_support(law: Law, w: Array, seed: int) -> Finding:
    """Check that neither the draws `w` nor the stated distribution leave the box."""
    if isinstance(law, SolidLaw):
        inside = f"{len(w):,} draws lie in {law.noise_set}."
        if law.known_by_draws:
            inside += f" They cannot rule out a mass below {UNSEEN / len(w):.0e} outside it."
        return Finding.of("support", BOUNDED_IID, law.outside(w), inside)
    witness = _draw_outside(law, w, 0) or outside_support(law)
    if witness or not law._has_authors_sampler:
        return Finding.of(
            "support", BOUNDED_IID, witness, f"The law and its draws lie in ±{law.w_max:g}."
        )
    return _follow_tails(law, w, np.random.default_rng([seed, 1]))


def _follow_tails(law: Law, w: Array, rng: np.random.Generator) -> Finding:
    """Draw until one leaves the box or the budget is spent, and see whether every tail ends.

    A tail that has ended does not stop the search, since it can hide a thinner one that goes on.
    """
    edges = [(side, j) for side in SIDES for j in range(law.n) if law.edge_gap(side, j) == 0]
    nearest = dict.fromkeys(edges, np.empty(0))
    drawn = len(w)
    while True:
        for (side, j), kept in list(nearest.items()):
            distances = np.concatenate([kept, law.w_max - side * w[:, j]])
            nearest[side, j] = np.partition(distances, NEAREST)[: NEAREST + 1]
            if _has_ended(nearest[side, j]):
                del nearest[side, j]
        if drawn * law.n >= MOST_SEARCHED:
            break
        w = law.sample(rng, len(w))
        if witness := _draw_outside(law, w, drawn):
            return Finding("support", BOUNDED_IID, False, witness)
        drawn += len(w)
    inside = f"{drawn:,} draws lie in ±{law.w_max:g}"
    blind = f"Draws cannot rule out a mass below {UNSEEN / drawn:.0e} outside the box."
    if not nearest:
        return Finding("support", BOUNDED_IID, True, f"{inside}. {blind}")
    side, j = max(nearest, key=lambda edge: nearest[edge].min())
    tail = (
        f"the tail of coordinate {j + 1} is not seen to end at the {EDGE_NAMES[side]} "
        f"edge: it fades out {nearest[side, j].min():.2g} short of it, as an unbounded one would"
    )
    return Finding("support", BOUNDED_IID, None, f"{inside}, but {tail}. {blind} {_ADVICE}")


def _has_ended(distances: Array) -> bool:
    """Whether an exponential tail through these nearest draws would have crossed the edge."""
    reach = distances.max()
    decay_length = np.mean(reach - distances)
    return distances.min() == 0 or reach <= decay_length * np.log(NEAREST / MISSED)


def _draw_outside(law: Law, w: Array, before: int) -> str | None:
    t, j = np.unravel_index(np.argmax(np.abs(w)), w.shape)
    if abs(w[t, j]) <= law.w_max:
        return None
    advice = f" {_ADVICE}" if law._has_authors_sampler else ""
    return (
        f"Draw {before + t + 1:,} has coordinate {j + 1} at {w[t, j]:.10g}, outside the box "
        f"±{law.w_max:g}.{advice}"
    )


def check_mean(law: Law) -> Finding:
    """Check that E w = 0."""
    within = f"{law._mean_tolerance() * law.w_max:.1g}"
    otherwise = f"The mean is within {within} of 0 ({law.provenance['moments']})."
    return Finding.of(ZERO_MEAN, BOUNDED_IID, nonzero_mean(law), otherwise)


def check_covariance(law: Law) -> Finding:
    """Check that Cov w is positive definite."""
    least = np.linalg.eigvalsh(law.covariance)[0]
    otherwise = f"The least eigenvalue is {least:.4g} ({law.provenance['moments']})."
    return Finding.of("covariance", BOUNDED_IID, singular_covariance(law), otherwise)


def check_edge(law: Law, w: Array, side: int) -> Finding:
    """Check that every coordinate comes arbitrarily near this edge."""
    alpha = max(law.edge_exponent(side, j) for j in law.distinct_coordinates)
    if alpha == 0:
        otherwise = "There is mass on the edge itself"
    elif np.isinf(alpha):
        otherwise = "The mass within ε is positive, but below every power of ε"
    else:
        otherwise = f"The mass within ε is of order ε^{alpha:.3g}"
    otherwise += f" ({law.provenance['tail exponent']})."
    if law.known_by_draws and alpha > 0:
        gap = law.w_max - (side * w).max(axis=0).min()
        otherwise += f" Draws cannot rule out a gap below {gap:.2g}."
    return Finding.of(
        f"{EDGE_NAMES[side]} edge",
        TIGHT,
        unreached_edge(law, side),
        otherwise,
    )


def check_boundary(law: SolidLaw) -> Finding:
    """Check that a law on a ball or a polytope comes near all of its boundary."""
    if law.known_by_draws:
        otherwise = "The draws come near it, but cannot show that every part of it is reached."
    elif law.floor > 0:
        otherwise = (
            f"The density is everywhere at least {law.floor:.3g} times the uniform law's "
            f"({law.floor_status})."
        )
    else:
        otherwise = "The density is positive just inside it, but falls to 0 somewhere on the set."
    return Finding.of("boundary", TIGHT, law.unreached(), otherwise)


# Checks of a law's sampler. All tests are exact, and share the error rate `LEVEL` per check


LEVEL = 1e-7
ROUNDING = 1e-9  # of w_max: a draw this near a threshold is counted in the law's favour
MASSES = np.concatenate([np.geomspace(1e-5, 0.02, 12), np.linspace(0.04, 0.5, 24)])


def counts_within(law: Law, column: Array, side: int, eps: Array) -> Array:
    """Return how many of one coordinate's draws lie within each `eps` of an edge."""
    return np.searchsorted(np.sort(law.w_max - side * column), eps, side="right").astype(float)


def check_distribution(law: Law, w: Array) -> Finding:
    """Check the counts in bands along both edges against the law's edge masses."""
    if law.known_by_draws:
        return Finding("sampler", TIGHT, None, "The sampler is the law's only definition.")
    if isinstance(law, SolidLaw) and law.provenance["q_w"] != "proven":
        return Finding("sampler", TIGHT, None, "The draws are made from the density, by rejection.")
    tests = [_worst_band(law, w[:, j], side, j) for j in range(law.n) for side in SIDES]
    p_value, witness = min(tests)
    otherwise = f"{len(w):,} draws agree with the distribution, in bands along both edges."
    return Finding.of(
        "sampler", TIGHT, witness if p_value * len(tests) < LEVEL else None, otherwise
    )


def check_independence(law: Law, w: Array, seed: int) -> Finding:
    """Check that the draws `w`, made with `seed`, come from that seed and are i.i.d."""
    otherwise = (
        "The seed fixes the draws. Their signs, sizes and nearness to the edges are unrelated at "
        f"{len(LAGS)} lags up to {LAGS[-1]:,}."
    )
    witness = _ignores_seed(law, w, seed) or dependence(law.sample, law.n, seed)
    return Finding.of(INDEPENDENT_DRAWS, BOUNDED_IID, witness, otherwise)


def _worst_band(law: Law, column: Array, side: int, j: int) -> tuple[float, str]:
    """Return the least p-value, corrected for the number of bands, and its band in words."""
    even = law.w_max * np.linspace(0, 1, 21)
    eps = np.concatenate([law.edge_quantile(MASSES, side, j), even])
    mass, size = law.edge_mass(eps, side, j), len(column)
    most = counts_within(law, column, side, eps + ROUNDING * law.w_max)
    fewest = counts_within(law, column, side, eps - ROUNDING * law.w_max)
    too_few, too_many = (
        scipy.stats.binom.cdf(most, size, mass),
        scipy.stats.binom.sf(fewest - 1, size, mass),
    )
    p_values = np.minimum(too_few, too_many)
    i = np.lexsort((-np.abs(most - size * mass), p_values))[0]
    return float(p_values[i]) * 2 * len(eps), (
        f"Coordinate {j + 1} is within {eps[i]:.4g} of the {EDGE_NAMES[side]} edge in "
        f"{most[i]:,.0f} of {size:,} draws, where the distribution gives {size * mass[i]:,.1f}."
    )


def _ignores_seed(law: Law, w: Array, seed: int) -> str | None:
    again, other = (law.sample(np.random.default_rng(s), len(w)) for s in (seed, seed + 1))
    if not np.array_equal(w, again):
        return f"Seed {seed} gave different draws twice. Take all randomness from rng."
    if np.array_equal(w, other) and np.ptp(w, axis=0).any():
        return f"Seeds {seed} and {seed + 1} gave the same draws. Take all randomness from rng."
    return None


# The check that a declared q_w is a positive lower bound on the true edge masses


DECLARED = "declared q_w"
DISTANCES = np.concatenate([np.geomspace(1e-30, 0.01, 113), np.linspace(0.0125, 1.9975, 398)])


def check_declared_q_w(law: Law, w: Array) -> Finding:
    """Compare the declared q_w with the distribution or, if none is given, with the draws `w`."""
    if law.provenance["q_w"] != "declared":
        return Finding(DECLARED, TIGHT, None, "None is declared, so the derived q_w is used.")
    # Where the truth jumps, it is lowest just before the jump.
    jumps = [law.edge_quantile(MASSES, side) * (1 - ROUNDING) for side in SIDES]
    eps = np.unique(np.concatenate([law.w_max * DISTANCES, *jumps]))
    eps = eps[eps >= law.w_max * DISTANCES[0]]
    declared = np.array([law.q_w(e) for e in eps])
    truth = np.min(
        [law.edge_mass(eps, side, j) for side in SIDES for j in law.distinct_coordinates], axis=0
    )
    if law.known_by_draws:
        witness = _above_draws(law, w, eps, declared)
        otherwise = (
            f"{len(w):,} draws agree with it. They cannot test masses below {30 / len(w):.0e}."
        )
    else:
        witness = _above_truth(law, eps, declared, truth)
        otherwise = f"It is at most the true mass at {len(eps)} values of ε, from {eps[0]:.0e} up."
    return Finding.of(DECLARED, TIGHT, witness or _vanishes(eps, declared, truth), otherwise)


def _above_truth(law: Law, eps: Array, declared: Array, truth: Array) -> str | None:
    tolerance = 1e-9 if law.provenance["tail exponent"] == "proven" else 1e-3
    ratio = declared / np.maximum(truth, 1e-250)
    if ratio.max() <= 1 + tolerance:
        return None
    # The widest band that shows the fault clearly makes the most readable witness.
    i = np.flatnonzero(ratio - 1 >= 0.99 * min(ratio.max() - 1, 1))[-1]
    return f"q_w({eps[i]:.6g}) is declared as {declared[i]:.10g}, but the mass is {truth[i]:.10g}."


def _above_draws(law: Law, w: Array, eps: Array, declared: Array) -> str | None:
    for j in range(law.n):
        for side in SIDES:
            counts = counts_within(law, w[:, j], side, eps + ROUNDING * law.w_max)
            p_values = scipy.stats.binom.cdf(counts, len(w), declared)
            if p_values.min() * 2 * law.n * len(eps) < LEVEL:
                i = int(np.argmin(p_values))
                return (
                    f"q_w({eps[i]:.6g}) is declared as {declared[i]:.4g}, but coordinate {j + 1} "
                    f"is that near the {EDGE_NAMES[side]} edge in only {counts[i]:,.0f} of "
                    f"{len(w):,} draws."
                )
    return None


def _vanishes(eps: Array, declared: Array, truth: Array) -> str | None:
    zero = eps[(declared <= 0) & (truth > 1e-12)]
    return f"q_w({zero[-1]:.6g}) is declared as 0, and must be above 0." if zero.size else None
