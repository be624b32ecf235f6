"""Bound the matrices of a system from a recording, and compare three estimators.

oscillator.csv was simulated from the A and B below, with disturbances uniform within ±0.05.
"""

from pathlib import Path

import numpy as np

from montecarlo import estimate, least_squares_region, ucb_set

theta = np.array([[0.9, 0.2, 0.0], [-0.3, 0.8, 0.5]])  # [A B]

found = estimate(Path(__file__).with_name("oscillator.csv"), w_max=0.05)
print("lower ends of [A B]:", found.lower.round(4), sep="\n")
print("upper ends of [A B]:", found.upper.round(4), sep="\n")

z, y = found.recording.z, found.recording.y
ucb = ucb_set(z, y, delta_T=0.005).set
region = least_squares_region(z, y, sigma=0.05 / 3**0.5, S=2.0)
for name, diameter, holds in [
    ("SME", found.diameter.upper, found.set.contains(theta)),
    ("UCB-SME", ucb.diameter().upper, ucb.contains(theta)),
    ("least squares", region.diameter, region.contains(theta)),
]:
    print(f"{name:<14} diameter {diameter:.4f}, holds the true matrices: {holds}")
