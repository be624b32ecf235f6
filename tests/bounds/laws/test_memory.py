"""The audit of independent draws catches each kind of memory, and spares honest samplers."""

import numpy as np
import pytest
from scipy import stats

from bounds.laws import memory


def uniform(rng, size, n=1):
    return rng.uniform(-1, 1, (size, n))


def gusts(rng, size):
    gusty = (rng.integers(2) + np.cumsum(rng.random(size) < 0.01)) % 2
    return uniform(rng, size) * np.where(gusty, 1, 0.1)[:, None]


def echo(lag):
    def sample(rng, size):
        w = uniform(rng, size + lag)
        return np.where(rng.random((size, 1)) < 0.1, w[:-lag], w[lag:])

    return sample


def aftershocks(rng, size):
    """A draw in the outer 0.4% makes the next one 20 times as likely to lie there."""
    w = uniform(rng, size + 1)
    follows = (np.abs(w[:-1]) > 0.996) & (rng.random((size, 1)) < 0.08)
    return np.where(follows, np.sign(w[1:]) * (1 - 0.004 * np.abs(w[1:])), w[1:])


def handed_on(rng, size):
    w = uniform(rng, size + 1)
    return np.hstack([w[1:], w[:-1]])


def one_scale_a_call(rng, size):
    return uniform(rng, size) * rng.choice([0.3, 1.0])


def normalised(rng, size):
    w = uniform(rng, size)
    return w / np.abs(w).max()


@pytest.mark.parametrize(
    ("sample", "n", "witness"),
    [
        (gusts, 1, "consecutive pairs, coordinate 1 is above its median size"),
        (echo(7), 1, "7 apart"),
        (echo(256), 1, "256 apart"),
        (aftershocks, 1, "very near an edge"),
        (handed_on, 2, "then coordinate 2"),
        (one_scale_a_call, 1, "calls for two draws"),
        (normalised, 1, "calls for two draws|how many draws"),
    ],
)
def test_memory_is_caught(sample, n, witness):
    found = memory.dependence(sample, n)
    assert any(words in found for words in witness.split("|"))


HONEST = [
    (uniform, 1),
    (lambda rng, size: rng.choice([-1.0, 1.0], (size, 2)), 2),
    (lambda rng, size: rng.choice([-1.0, 0.0, 1.0], (size, 1), p=[0.002, 0.996, 0.002]), 1),
    (lambda rng, size: uniform(rng, size) * uniform(rng, size, 7), 7),
    (lambda rng, size: np.zeros((size, 1)), 1),
]


@pytest.mark.slow
@pytest.mark.parametrize(("sample", "n"), HONEST)
def test_false_alarms_keep_to_their_level(monkeypatch, sample, n):
    """The true level is too small to see, so it is raised to 0.1."""
    for name, value in {"LEVEL": 0.1, "DRAWS": 5000, "SHORT_CALLS": 100}.items():
        monkeypatch.setattr(memory, name, value)
    alarms = sum(memory.dependence(sample, n, seed) is not None for seed in range(60))
    assert alarms <= stats.binom.isf(1e-3, 60, 0.1)
