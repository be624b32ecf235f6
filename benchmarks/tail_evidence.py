"""How often the intervals of `tail` hold an exact answer, and Boeing by a second method.

python -m benchmarks.tail_evidence coverage [SEEDS]
python -m benchmarks.tail_evidence bias [SEEDS]
python -m benchmarks.tail_evidence boeing [RUNS]

`coverage` calls `tail` at precision 0.4 with each seed. The exact laws are Beta(2, T − 1), its
convolution over four rows, Wendel's theorem for noise of ±1, and for the loop a sum of two
exponentials. With 100 seeds it gave:

    case                            exact      trusted  covered  above high  below certain_low
    regression-sign, T = 300        6.43e-13   99       92       6           1
    T = 1e12, by skipping           4.89e-06   100      95       2           1
    four responses, T = 300         4.85e-10   97       94       1           1
    noise of ±1, n_z = 3, T = 40    1.42e-09   100      97       2           0
    a loop with A = 0.8, T = 1e12   1.83e-09   100      96       2           0
    four responses, budget 0.03     4.85e-10   14       12       2           1
    four responses, budget 0.005    4.85e-10   0        0        0           0

Runs vary most when there are many rows, so `bias` sets the mean estimate there against the exact
tail. With 30 seeds it gave these, with one standard error:

    rows  budget  exact      mean / exact  trusted  covered
    12    3       1.03e-08   0.97 ± 0.02   30       30
    50    6       1.76e-05   0.95 ± 0.03   0        0

Boeing has no exact tail, so `boeing` compares it with subset simulation at T = 500. With 7 runs of
300 paths it gave these, with one standard error and with the 95% interval of `tail`:

    δ     subset simulation  tail
    0.24  (6.7 ± 0.8)e-3     5.8e-3 (5.1e-3 to 6.8e-3)
    0.28  (1.7 ± 0.3)e-4     1.7e-4 (1.2e-4 to 2.7e-4)
    0.32  (1.8 ± 0.4)e-6     1.5e-6 (1.1e-6 to 2.6e-6)
"""

import sys
from collections.abc import Sequence

import numpy as np
from scipy import integrate, stats

from bounds import Scenario, load_scenario, make_law
from montecarlo import Runner, membership_set, tail

UNIFORM, SIGNS = make_law("uniform", w_max=1.0), make_law("rademacher", w_max=1.0)


def coverage(seeds: int = 100) -> None:
    sign = load_scenario("regression-sign")
    four = Scenario.regression(np.ones((4, 1)), disturbance=UNIFORM, input=SIGNS)
    cone = Scenario.regression(np.ones((1, 3)), disturbance=SIGNS, input=UNIFORM)
    loop = Scenario.system([[0.8]], disturbance=UNIFORM)
    # With noise of ±1 the set is a point unless T random half-spaces share a ray (Wendel).
    cases = [
        ("`regression-sign`, T = 300", sign, 300, 0.2, stats.beta.sf(0.1, 2, 299), 120),
        ("T = 1e12, by skipping", sign, 10**12, 3e-11, stats.beta.sf(1.5e-11, 2, 1e12 - 1), 120),
        ("a loop with A = 0.8, T = 1e12", loop, 10**12, 6e-11, _loop(0.8, 10**12, 6e-11), 120),
        ("four responses, T = 300", four, 300, 0.17, _responses(4, 300, 0.17), 120),
        ("noise of ±1, n_z = 3, T = 40", cone, 40, 0.5, stats.binom.cdf(2, 39, 0.5), 120),
        ("four responses, budget 0.03", four, 300, 0.17, _responses(4, 300, 0.17), 0.03),
        ("four responses, budget 0.005", four, 300, 0.17, _responses(4, 300, 0.17), 0.005),
    ]
    print("| case | exact | trusted | of those, covered | above `high` | below `certain_low` |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, scenario, T, delta, exact, budget in cases:
        points = [
            tail(scenario, T, delta, precision=0.4, budget=budget, runner=Runner(seed, 1)).points[0]
            for seed in range(seeds)
        ]
        trusted = [point for point in points if point.trusted]
        covered = sum(point.low <= exact <= point.high for point in trusted)
        above = sum(exact > point.high for point in points)
        below = sum(exact < point.certain_low for point in points)
        cells = name, f"{exact:.3g}", len(trusted), covered, above, below
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def bias(seeds: int = 30) -> None:
    """With many rows, runs vary most. Withholding those that disagree then selects low ones."""
    print(
        "| rows | budget | exact | mean / exact | trusted | their mean | covered | above `high` |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|--:|")
    for rows, delta, budget in ((12, 0.166, 3), (50, 0.175, 6)):
        scenario = Scenario.regression(np.ones((rows, 1)), disturbance=UNIFORM, input=SIGNS)
        exact = _responses(rows, 300, delta)
        points = [
            tail(scenario, 300, delta, precision=0.4, budget=budget, runner=Runner(seed, 1)).points[
                0
            ]
            for seed in range(seeds)
        ]
        trusted = [point for point in points if point.trusted]
        ratios = ([point.probability / exact for point in each] for each in (points, trusted))
        every, kept = (f"{np.mean(r):.2f} ± {stats.sem(r):.2f}" if r[1:] else "–" for r in ratios)
        covered = sum(point.low <= exact <= point.high for point in trusted)
        above = sum(exact > point.high for point in trusted)
        cells = rows, budget, f"{exact:.3g}", every, len(trusted), kept, covered, above
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def _loop(a: float, T: int, delta: float) -> float:
    """For x' = a x + w, each end of the set is exponential with rate T E|x| / 2, as T grows."""

    def integrand(t: float) -> float:  # of E|x|, from the characteristic function of x
        return float(1 - np.sinc(a ** np.arange(200) * t / np.pi).prod()) / t**2

    size = 2 / np.pi * (integrate.quad(integrand, 0, 60, limit=200)[0] + 1 / 60)
    return float(stats.gamma.sf(T * delta * size / 2, 2))


def _responses(rows: int, T: int, delta: float) -> float:
    """The rows are independent, each with diam / 2 ~ Beta(2, T - 1). Convolve their squares."""
    bins = 4000
    edges = delta * np.sqrt(np.append(0, np.arange(bins) + 0.5) / bins)
    above = stats.beta.sf(edges / 2, 2, T - 1)
    total = above
    for _ in range(rows - 1):
        total = np.append(1, above[1:] + np.convolve(-np.diff(above), total[1:])[:bins])
    # The last edge is half a bin short of δ².
    return float(total[-1] * np.sqrt(total[-1] / total[-2]))


def boeing(runs: int = 7) -> None:
    scenario, levels = load_scenario("boeing-uniform"), np.arange(18, 33, 2) / 100
    found = np.array(
        [subsets(scenario, 500, levels, np.random.default_rng(seed)) for seed in range(runs)]
    )
    print("| δ | subset simulation | `tail` |\n|---|---|---|")
    for k in (3, 5, 7):
        (point,) = tail(scenario, 500, levels[k], precision=0.4).points
        second = f"{found[:, k].mean():.2g} ± {stats.sem(found[:, k]):.1g}"
        first = f"{point.probability:.3g} ({point.low:.3g} to {point.high:.3g})"
        print(f"| {levels[k]} | {second} | {first} |", flush=True)


def subsets(
    scenario: Scenario,
    T: int,
    levels: Sequence[float],
    rng: np.random.Generator,
    size: int = 300,
    moves: int = 5,
) -> np.ndarray:
    """Return unbiased estimates of P(diam Θ_T > level), for an open loop with uniform laws.

    This is subset simulation, which shares no logic with cloning. A particle is a whole path of
    noise. Those above a level are resampled, and moved by redrawing a random share of their noise,
    so long as they stay above it. Diameters come from `membership_set`, which the compiled
    population does not use.
    """
    n_x, A, B = scenario.n_x, scenario.A, scenario.B
    bounds = np.repeat([scenario.w_max, scenario.input.w_max], [n_x, scenario.n_u])

    def draw() -> np.ndarray:
        return rng.uniform(-bounds, bounds, (size, T, len(bounds)))

    def diameters(noise: np.ndarray) -> np.ndarray:
        w, z = noise[..., :n_x], noise.copy()
        z[:, 0, :n_x] = 0
        for t in range(T - 1):
            z[:, t + 1, :n_x] = z[:, t, :n_x] @ A.T + z[:, t, n_x:] @ B.T + w[:, t]
        sets = (membership_set(*data, w_max=scenario.w_max) for data in zip(z, w, strict=True))
        return np.array([each.diameter().upper for each in sets])

    noise = draw()
    found, shares = diameters(noise), np.zeros(len(levels))
    for k, level in enumerate(levels):
        above = np.flatnonzero(found > level)
        shares[k] = len(above) / size
        if not len(above) or k == len(levels) - 1:
            break
        chosen = np.resize(rng.permutation(above), size)
        noise, found = noise[chosen], found[chosen]
        for _ in range(moves):
            proposed = np.where(rng.random(noise.shape) < 0.2 / (k + 3), draw(), noise)
            theirs = diameters(proposed)
            kept = theirs > level
            noise[kept], found[kept] = proposed[kept], theirs[kept]
    return np.cumprod(shares)


if __name__ == "__main__":
    parts = {"coverage": coverage, "bias": bias, "boeing": boeing}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
