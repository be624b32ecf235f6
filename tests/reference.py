"""Computes the reference values of the tests, and imports nothing of the project.

`python tests/reference.py` prints the contents of data/bounds.json and data/sets.json, from the
inputs that those files state. It also simulates the two means of T·diam that the samplers' tests
use. The formulas are those of Li et al., ICML 2024, with the conventions and the one-step bound
of the appendices in docs/. The geometry is left to HiGHS and Qhull.
"""

import json
import math
from pathlib import Path

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import cdist

DATA = Path(__file__).parent / "data"

# θ = [A B], the bound on the uniform disturbance and input, and the horizon of the reference mean.
SYSTEMS = {
    "scalar-uniform": ([[0.8, 1.0]], 1.0, 2000),
    "boeing-uniform": (
        [
            [0.99, 0.03, -0.02, -0.32, 0.01, 0.99],
            [0.01, 0.47, 4.7, 0.0, -3.44, 1.66],
            [0.02, -0.06, 0.4, 0.0, -0.83, 0.44],
            [0.01, -0.04, 0.72, 0.99, -0.47, 0.25],
        ],
        2.0,
        10_000,
    ),
}


def bound_values(n_x, n_z, sigma_z, p_z, b_z, w_max, T, risk):
    """Return the terms of Theorem 3.1 and both thresholds, for a uniform disturbance."""

    def log_net(n, a):
        """Of 544 n^2.5 log(a n) a^n, the size of a net of the unit sphere in n dimensions."""
        return math.log(544 * n**2.5 * math.log(a * n)) + n * math.log(a)

    def chance(log_count, steps, share):
        """The q at which count · (1 - q)^steps equals the share of the risk."""
        return -math.expm1((math.log(share) - log_count) / steps)

    a1, a2, a3 = sigma_z * p_z / 4, 64 * b_z**2 / (sigma_z * p_z) ** 2, p_z**2 / 8
    a4 = 4 * b_z * math.sqrt(n_x) / a1
    log_v_lambda, log_v_gamma, share = log_net(n_z, a2), log_net(n_x * n_z, a4), risk / 2
    logs = math.log(T / share) + n_z * math.log(a2) + 2.5 * math.log(n_z)
    m = math.ceil((logs + math.log(math.log(a2 * n_z)) + 7) / a3)  # Appendix E
    in_a_block = chance(log_v_gamma, (T - 1) // m, share)
    in_a_step = chance(math.log(n_x) + n_z * math.log1p(4 * b_z / sigma_z), T // 2, risk) / p_z
    scale = 4 * math.sqrt(n_x) * 2 * w_max  # the edge mass is q_w(ε) = ε / (2 w_max)
    return {
        "m": m,
        "a1": a1,
        "a2": a2,
        "a3": a3,
        "a4": a4,
        "log_v_lambda": log_v_lambda,
        "log_v_gamma": log_v_gamma,
        "log_T1": math.log(T / m) + log_v_lambda - a3 * m,
        "delta_paper": scale * in_a_block / a1,
        "delta_one_step": scale * in_a_step / sigma_z,
    }


def minimax_fit(z, y):
    """Return the row θ that minimises max |y - z θ|, and that least residual."""
    n_z = z.shape[1]
    rows = np.column_stack([np.vstack([z, -z]), -np.ones(2 * len(z))])
    theta = linprog(np.eye(n_z + 1)[-1], rows, np.append(y, -y), bounds=(None, None)).x[:n_z]
    return theta, float(np.abs(y - z @ theta).max())


def widest(points):
    """Return the largest distance between two points, without holding all of the distances."""
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    best = 0.0
    for i in np.argsort(-radii):
        if 2 * radii[i] < best:  # no two of the remaining points are as far apart
            break
        best = max(best, cdist(points[[i]], points).max())
    return best


def diameter(z, residuals, w_max):
    """Return the membership set's diameter, from the residuals of a θ that is strictly inside.

    The set is a product of one polytope for each row of θ, so the squared diameters add up.
    """
    normals, origin, widths = np.vstack([z, -z]), np.zeros(z.shape[1]), []
    for w in residuals.T:
        halfspaces = np.column_stack([normals, -w_max - np.append(w, -w)])
        widths.append(widest(HalfspaceIntersection(halfspaces, origin).intersections))
    return math.hypot(*widths)


def set_values(file, bounds):
    """Return w̄_max of a recorded trajectory, and its set's diameter under each bound."""
    header, *lines = (DATA / file).read_text().splitlines()
    table = np.genfromtxt(lines, delimiter=",")
    z, y = table[:-1], table[1:, : header.count("x")]
    theta, least = zip(*(minimax_fit(z, column) for column in y.T), strict=True)
    residuals = y - z @ np.transpose(theta)
    diameters = {w_max: diameter(z, residuals, float(w_max)) for w_max in bounds}
    return {"file": file, "T": len(z), "w_bar": max(least), "diameter_by_w_max": diameters}


def mean_scaled_diameter(name, trials):
    """Return the mean of T·diam over trajectories from x = 0, and its standard error."""
    theta, w_max, T = SYSTEMS[name]
    theta, rng = np.array(theta), np.random.default_rng(0)
    n_x, n_z = theta.shape
    w = rng.uniform(-w_max, w_max, (T, trials, n_x))
    z = rng.uniform(-w_max, w_max, (T, trials, n_z))  # the inputs stay, and the states are replaced
    z[0, :, :n_x] = 0
    for t in range(T - 1):
        z[t + 1, :, :n_x] = z[t] @ theta.T + w[t]
    scaled = [T * diameter(z[:, i], w[:, i], w_max) for i in range(trials)]
    return float(np.mean(scaled)), float(np.std(scaled, ddof=1) / math.sqrt(trials))


def stored(name):
    return json.loads((DATA / name).read_text())


if __name__ == "__main__":
    bounds = [case | {"expected": bound_values(**case["given"])} for case in stored("bounds.json")]
    sets = [set_values(case["file"], case["diameter_by_w_max"]) for case in stored("sets.json")]
    print("bounds.json", json.dumps(bounds, indent=1), "sets.json", json.dumps(sets, indent=1))
    for name, trials in (("scalar-uniform", 10_000), ("boeing-uniform", 400)):
        mean, error = mean_scaled_diameter(name, trials)
        print(f"{name}: mean T·diam {mean:.2f} ± {error:.2f}, from {trials:,} trials")
