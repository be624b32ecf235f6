"""Each trial's own random numbers, which depend on the seed, the stream and its index alone."""

import hashlib
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

Words = NDArray[np.uint32]


def trial_rng(seed: int, stream: str, index: int) -> Generator:
    """Return the generator of trial `index`.

    >>> trial_rng(0, "scenario", 7).random() == trial_rng(0, "scenario", 7).random()
    True
    """
    return Generator(PCG64(_seed_sequence(_entropy(seed, stream), index)))


class Seeds:
    """The random numbers of the trials in `span`, by their place in it. It must end below 2^32.

    NumPy hashes one seed at a time, and a trial and its two children would take a fifth of a short
    trial's time. Here the hashes of the whole span are worked out together.
    """

    def __init__(self, seed: int, stream: str, span: range) -> None:
        self._entropy, self._span = _entropy(seed, stream), span
        known = len(self._entropy)
        pools = _mixed(SeedSequence(self._entropy).pool, np.array(span, np.uint32), known)
        children = _mixed(pools[:, None], np.arange(_CHILDREN, dtype=np.uint32), known + 1)
        self._own, self._children = _states(pools), _states(children)

    def __len__(self) -> int:
        return len(self._span)

    def __iter__(self) -> Iterator[Generator]:
        return map(self.rng, range(len(self)))

    def rng(self, place: int) -> Generator:
        """Return `trial_rng` of the trial at this place."""
        states = self._own[place], self._children[place]
        return Generator(PCG64(_Hashed(self._entropy, self._span[place], (), *states)))

    def uniforms(self, child: int, places: range, count: int) -> NDArray[np.float64]:
        """Return a row for each place, which is `rng(place).spawn(2)[child].random(count)`.

        One generator makes them all, as setting its state is quicker than making another.
        """
        rng, out = self._reused, np.empty((len(places), count))
        bits, inner = rng.bit_generator, {"state": 0, "inc": 0}
        state = {"bit_generator": "PCG64", "state": inner, "has_uint32": 0, "uinteger": 0}
        words = self._children[places.start : places.stop, child].tolist()
        for row, (a, b, c, d) in zip(out, words, strict=True):
            inner["inc"] = step = (c << 65 | d << 1 | 1) & _MASK
            inner["state"] = ((a << 64 | b) + step) * _MULTIPLIER + step & _MASK
            bits.state = state
            rng.random(out=row)
        return out

    @cached_property
    def _reused(self) -> Generator:
        return self.rng(0)


_MULTIPLIER, _MASK = 0x2360ED051FC65DA44385DF649FCCF645, 2**128 - 1  # with which PCG64 seeds itself


def _seed_sequence(entropy: tuple[int, ...], index: int, **options: Any) -> SeedSequence:
    return SeedSequence(np.array([*entropy, *_words(int(index))], np.uint32), **options)


@lru_cache(maxsize=16)
def _entropy(seed: int, stream: str) -> tuple[int, ...]:
    """Return the words that SeedSequence(seed, spawn_key=(name, index)) hashes before the index."""
    name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:16], "little")
    first = _words(int(seed))
    return *first, *[0] * (_POOL - len(first)), *_words(name)


def _words(number: int) -> list[int]:
    """Return the fewest 32-bit words that hold `number`, lowest first."""
    return [number >> shift & 0xFFFFFFFF for shift in range(0, number.bit_length() or 1, 32)]


_CHILDREN = 2  # a path spawns one generator for w and one for η


class _Hashed(ISpawnableSeedSequence):
    """A trial's `SeedSequence`, which knows its PCG64 state and those of its first children.

    Whatever else is asked of it goes to NumPy's own, which is built at that point.
    """

    def __init__(
        self, entropy: tuple[int, ...], index: int, key: tuple[int, ...], state: Any, children: Any
    ) -> None:
        self._known = entropy, index, key, state, children
        self._spawned = 0
        self._whole: SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == _POOL and dtype is np.uint64:
            return self._known[3].copy()
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        entropy, index, _, _, children = self._known
        if self._whole is not None or self._spawned or not 0 < n_children <= len(children):
            return self._sequence().spawn(n_children)
        self._spawned = n_children
        return [_Hashed(entropy, index, (k,), children[k], ()) for k in range(n_children)]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sequence(), name)

    def __reduce__(self) -> Any:
        return self._sequence().__reduce__()

    def _sequence(self) -> SeedSequence:
        if self._whole is None:
            entropy, index, key, *_ = self._known
            options = {"spawn_key": key, "n_children_spawned": self._spawned}
            self._whole = _seed_sequence(entropy, index, **options)
        return self._whole


# The last steps of SeedSequence's hash (O'Neill's seed_seq_fe), which NumPy promises not to change


_POOL = 4
_INTO_POOL, _OUT_OF_POOL = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_LEFT, _RIGHT = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)


def _mixed(pools: Words, words: Words, before: int) -> Words:
    """Return each pool after it takes in its word, given how many it has taken `before`."""
    return _folded(
        _LEFT * pools - _RIGHT * _hashes(words[:, None], _INTO_POOL, _POOL * before, _POOL)
    )


def _states(pools: Words) -> NDArray[np.uint64]:
    """Return `generate_state(4, np.uint64)` of each pool."""
    words = _hashes(np.concatenate([pools, pools], axis=-1), _OUT_OF_POOL, 0, 2 * _POOL)
    return words.astype("<u4").view("<u8").astype(np.uint64)


def _hashes(values: Words, constants: tuple[int, int], first: int, count: int) -> Words:
    keys = _keys(*constants, first, count)
    return _folded((values ^ keys[:-1]) * keys[1:])


@lru_cache(maxsize=16)
def _keys(start: int, factor: int, first: int, count: int) -> Words:
    powers = range(first, first + count + 1)
    return np.array([start * pow(factor, k, 2**32) % 2**32 for k in powers], np.uint32)


def _folded(values: Words) -> Words:
    return values ^ (values >> np.uint32(16))
