"""Checks of a law's support, mean, covariance and edges."""

import numpy as np

from bounds.arrays import Array
from bounds.laws import assumptions
from bounds.laws.audit.finding import Finding
from bounds.laws.law import Law


def support(law: Law, w: Array) -> Finding:
    """Check that neither the draws `w` nor the stated distribution leave the box."""
    t, j = np.unravel_index(np.argmax(np.abs(w)), w.shape)
    witness = assumptions.outside_support(law)
    if abs(w[t, j]) > law.w_max:
        box = f"outside the box ±{law.w_max:g}"
        witness = f"Draw {t + 1} has coordinate {j + 1} at {w[t, j]:.10g}, {box}."
    return Finding.of("support", "2.2", witness, f"The law and its draws lie in ±{law.w_max:g}.")


def mean(law: Law) -> Finding:
    """Check that E w = 0."""
    within = f"{law._mean_tolerance() * law.w_max:.1g}"
    otherwise = f"The mean is within {within} of 0 ({law.provenance['moments']})."
    return Finding.of("zero mean", "2.2", assumptions.nonzero_mean(law), otherwise)


def covariance(law: Law) -> Finding:
    """Check that Cov w is positive definite."""
    least = np.linalg.eigvalsh(law.covariance)[0]
    otherwise = f"The least eigenvalue is {least:.4g} ({law.provenance['moments']})."
    return Finding.of("covariance", "2.2", assumptions.singular_covariance(law), otherwise)


def edge(law: Law, side: int) -> Finding:
    """Check that every coordinate comes arbitrarily near this edge."""
    alpha = max(law.edge_exponent(side, j) for j in law.distinct_coordinates)
    if alpha == 0:
        otherwise = "There is mass on the edge itself"
    elif np.isinf(alpha):
        otherwise = "The mass within ε is positive, but below every power of ε"
    else:
        otherwise = f"The mass within ε is of order ε^{alpha:.3g}"
    return Finding.of(
        f"{assumptions.EDGE_NAMES[side]} edge",
        "2.6",
        assumptions.unreached_edge(law, side),
        f"{otherwise} ({law.provenance['tail exponent']}).",
    )
