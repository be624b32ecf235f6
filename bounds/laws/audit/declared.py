"""The check that a declared q_w is a positive lower bound on the true edge masses."""

import numpy as np
from scipy.stats import binom

from bounds.arrays import Array
from bounds.laws.assumptions import EDGE_NAMES
from bounds.laws.audit.finding import Finding
from bounds.laws.audit.sampling import LEVEL, MASSES, ROUNDING, counts_within
from bounds.laws.law import SIDES, Law

NAME = "declared q_w"
DISTANCES = np.concatenate([np.geomspace(1e-30, 0.01, 113), np.linspace(0.0125, 1.9975, 398)])


def declared_q_w(law: Law, w: Array) -> Finding:
    """Compare the declared q_w with the distribution or, if none is given, with the draws `w`."""
    if law.provenance["q_w"] != "declared":
        return Finding(NAME, "2.6", None, "None is declared, so the derived q_w is used.")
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
    return Finding.of(NAME, "2.6", witness or _vanishes(eps, declared, truth), otherwise)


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
            p_values = binom.cdf(counts, len(w), declared)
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
