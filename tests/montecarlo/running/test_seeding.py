"""Each trial's generator, against NumPy's own `SeedSequence`."""

import copy
import hashlib
import pickle

import numpy as np
import pytest

from bounds.limits import MAX_TRIALS
from montecarlo.running.seeding import Seeds, trial_rng


def numpys(seed, index, stream="stream"):
    name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:16], "little")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(name, index)))


def states(rngs):
    return [rng.bit_generator.state for rng in rngs]


def family(rng, counts=(2,)):
    children = [child for count in counts for child in rng.spawn(count)]
    return states([rng, *children, *(grandchild for c in children for grandchild in c.spawn(2))])


@pytest.mark.parametrize("seed", [0, 7, 2**32 - 1, 2**32, 2**64 - 1])
@pytest.mark.parametrize("start", [0, 1, MAX_TRIALS, 2**32 - 3])
def test_a_trials_stream_and_its_children_are_those_of_a_spawn_key(seed, start):
    span = range(start, start + 3)
    for index, together in zip(span, Seeds(seed, "stream", span), strict=True):
        expected = family(numpys(seed, index))
        assert family(together) == expected
        assert family(trial_rng(seed, "stream", index)) == expected


@pytest.mark.parametrize("counts", [(1,), (3,), (0, 2), (1, 1, 1), (2, 2), (2, 5)])
def test_children_are_the_same_however_they_are_asked_for(counts):
    (rng,) = Seeds(3, "stream", range(5, 6))
    assert family(rng, counts) == family(numpys(3, 5), counts)


@pytest.mark.parametrize(
    "use",
    [
        lambda rng: pickle.loads(pickle.dumps(rng)).random(),
        lambda rng: copy.deepcopy(rng.bit_generator.seed_seq).spawn(1)[0].pool.tolist(),
        lambda rng: rng.bit_generator.seed_seq.generate_state(4).tolist(),
        lambda rng: rng.bit_generator.seed_seq.generate_state(5, np.uint64).tolist(),
        lambda rng: rng.bit_generator.seed_seq.n_children_spawned,
        lambda rng: np.random.Generator(np.random.Philox(rng.bit_generator.seed_seq)).random(),
        lambda rng: np.random.default_rng(rng.bit_generator.seed_seq.spawn(1)[0]).random(),
    ],
)
def test_an_experiment_can_use_its_generator_like_any_other(use):
    (together,), alone = Seeds(3, "stream", range(5, 6)), trial_rng(3, "stream", 5)
    assert states(together.spawn(2)) == states(alone.spawn(2))
    assert use(together) == use(alone)


def test_an_empty_span_has_no_generators():
    assert list(Seeds(0, "stream", range(0))) == []


@pytest.mark.parametrize("child", [0, 1])
def test_the_uniforms_of_many_trials_are_those_of_each_ones_child(child):
    found = Seeds(2**40, "stream", range(100, 140)).uniforms(child, range(3, 40), 5)
    expected = [numpys(2**40, index).spawn(2)[child].random(5) for index in range(103, 140)]
    np.testing.assert_array_equal(found, expected)
