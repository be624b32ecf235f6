"""The class that users subclass to give noise a memory, and the `Process` that runs one."""

import copy
import reprlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError, reject_near_misses
from bounds.laws.identity import digest, numbers_behind, text_of, words_behind
from bounds.laws.law import Draws, Law
from bounds.laws.marginal import rounded
from bounds.laws.parameters import bind, declared_parameters
from bounds.noise.box import Box
from bounds.plugins import user_code
from bounds.processes.process import Process, StateAfter
from bounds.users_classes import UsersClass, class_in_file, file_and_class, located

_METHODS = {"start": "rng", "step": "state, w, rng"}
_PROBED = 16  # blocks that are run when a process is loaded
_ADVICE = "Keep all memory in the state that step returns, and take all randomness from rng."


class CustomProcess(UsersClass):
    """Noise with a memory of your own, which turns each fresh draw of the law into a disturbance.

    `start(self, rng)` returns the first state, which is anything that `copy.deepcopy` can copy.
    `step(self, state, w, rng)` gets a fresh draw `w` of the law, of shape (n,). It returns the
    disturbance, which must lie in the law's set, and the next state. Both can read `self.law`.
    All memory belongs in the state, since trials that run side by side share the instance.

    Parameters
    ----------
    **parameters
        New values for the plain attributes of the class.

    Returns
    -------
    CustomProcess
        Give it to `Scenario.with_memory`, or name its class as a scenario file's `process`.

    Examples
    --------
    >>> from bounds import load_scenario
    >>> class Held(CustomProcess):
    ...     stay = 0.9
    ...     def start(self, rng):
    ...         return self.law.sample(rng, 1)[0]
    ...     def step(self, state, w, rng):
    ...         held = state if rng.random() < self.stay else w
    ...         return held, held
    >>> print(load_scenario("scalar-uniform").with_memory(process=Held(stay=0.5)).process)
    the process Held(stay=0.5)
    """

    law: Law

    def __init__(self, **parameters: Any) -> None:
        cls = type(self)
        reject_near_misses(cls, CustomProcess, _METHODS)
        declared = {k: vars(self).get(k, v) for k, v in declared_parameters(cls, {"law"}).items()}
        self._parameters = bind(cls.__name__, declared, parameters, kind="process")
        for key in parameters:
            is_array = isinstance(declared[key], np.ndarray)
            setattr(self, key, np.array(parameters[key]) if is_array else parameters[key])

    def __setattr__(self, name: str, value: Any) -> None:
        if "_is_running" in vars(self):
            raise InputError(
                f"{type(self).__name__} sets self.{name}, which trials that run side by side "
                f"would share. {_ADVICE}"
            )
        super().__setattr__(name, value)


def process_in_file(name: object, folder: Path | None, parameters: Any) -> CustomProcess:
    """Return a scenario file's `process`, which is FILE.py:CLASS within `folder`."""
    if not (isinstance(name, str) and (place := file_and_class(name, folder))):
        raise InputError(f'process must name a class, as in "FILE.py:CLASS", not {name!r}.')
    if "(" in place[1]:
        raise InputError("process takes its keys as a table, as in parameters = { key = 0.9 }.")
    if not isinstance(parameters, dict):
        raise InputError("parameters must be a table of the process's own keys.")
    cls = class_in_file(*place, "process", (CustomProcess,))
    with user_code(str(place[0])):
        return cls(**parameters)


class UsersProcess(Process):
    """A `CustomProcess`, one step at a time.

    A state within a block is found by running the block again from its start and its seed. That
    must give the same disturbances, so every fork checks that the state holds all the memory.
    """

    longest_block, rarest_start, is_users, seconds_per_step = 64, 0.0, True, 4e-6

    def __init__(self, law: Law, given: Any) -> None:
        if isinstance(given, str):
            given = process_in_file(given, None, {})
        if isinstance(given, type) and issubclass(given, CustomProcess):
            with user_code(given.__name__):
                given = given()
        if not isinstance(given, CustomProcess):
            raise InputError(
                f"A process must be a bounds.CustomProcess, not {reprlib.repr(given)}."
            )
        super().__init__(law, copy.copy(given))
        self.label = type(given).__name__
        for key, arguments in _METHODS.items():
            if not callable(getattr(given, key, None)):
                raise InputError(f"{self.label} must have the method {key}(self, {arguments}).")
        self._own: Any = copy.copy(given)
        if "_parameters" not in vars(given):  # its own __init__ did not call ours
            CustomProcess.__init__(self._own)
        vars(self._own).update(law=law, _is_running=True)
        box = law.noise_set
        self._edges = (box.low, box.high) if isinstance(box, Box) else (-law.w_max, law.w_max)
        self._text = digest(self._texts())
        self._seen = self._snapshot()
        self._probe()

    def _texts(self) -> list[str]:
        """Return its code, with the helpers and strings that a rare branch alone may read."""
        methods = [getattr(self._own, name) for name in _METHODS]
        texts = [text_of(each) for each in (type(self._own), *methods)]
        words = [word for method in methods for word in words_behind(method)]
        return texts + [word for word in words if word not in texts]

    def identity(self) -> list[Any]:
        parameters = {key: getattr(self._own, key) for key in self._own._parameters}
        given = bind(self.label, parameters, {}, kind="process")
        return ["process", self._text, sorted(given.items()), self._seen]

    def __str__(self) -> str:
        given = ", ".join(f"{key}={reprlib.repr(x)}" for key, x in self._own._parameters.items())
        return f"the process {self.label}" + (f"({given})" if given else "")

    def has_changed(self) -> bool:
        return self._snapshot() != self._seen

    def start(self, rng: np.random.Generator) -> Any:
        with self._located("start"):
            return self._own.start(np.random.default_rng(rng.integers(2**63)))

    def draw(self, state: Any, rng: np.random.Generator, size: int) -> tuple[Draws, StateAfter]:
        fresh, seed = self.law.sample(rng, size), int(rng.integers(2**63))
        w, last = self._run(state, fresh, seed)

        def state_after(steps: int) -> Any:
            if steps in (0, size):
                return last if steps else state
            again, found = self._run(state, fresh[:steps], seed)
            if not np.array_equal(again, w[:steps]):
                raise self._hidden_memory()
            return found

        return Draws(w, w, partial(_slacks, *self._edges)), state_after

    def _run(self, state: Any, fresh: Array, seed: int) -> tuple[Array, Any]:
        """Return the disturbances and the last state. The author's code gets copies to change."""
        rng, step, w = np.random.default_rng(seed), self._own.step, np.empty_like(fresh)
        with self._located("step"):
            state = copy.deepcopy(state)
            for t, draw in enumerate(fresh.copy()):
                found = step(state, draw, rng)
                if type(found) is not tuple or len(found) != 2 or not _fits(found[0], draw):
                    raise InputError(
                        f"{self.label}.step must return a pair: {len(draw)} number(s) for the "
                        f"disturbance, and the next state. It returns {reprlib.repr(found)}."
                    )
                w[t], state = found
            return self._inside(w), copy.deepcopy(state)

    def _inside(self, w: Array) -> Array:
        """Return w without its rounding beyond a box. The samplers rely on the law's set."""
        noise, clipped = self.law.noise_set, np.clip(w, *self._edges)
        inside = np.abs(w - clipped).max(axis=1) <= 1e-12 * self.law.w_max
        if not isinstance(noise, Box):
            inside &= noise.gauge(w) <= 1 + 1e-12
        if not inside.all():
            shown = ", ".join(f"{x:.6g}" for x in w[inside.argmin()])
            raise InputError(f"{self.label}.step returns ({shown}), which is outside {noise}.")
        return clipped

    def _blocks(self, seed: int, count: int) -> Iterator[tuple[Array, StateAfter]]:
        rng = np.random.default_rng(seed)
        state = self.start(rng)
        for _ in range(count):
            draws, state_after = self.draw(state, rng, self.longest_block)
            yield draws.w, state_after
            state = state_after(self.longest_block)

    def _probe(self) -> None:
        """Run a path alone, and again in turns with another. Then replay its blocks backwards."""
        alone = list(self._blocks(1, _PROBED))
        in_turns = zip(self._blocks(1, _PROBED), self._blocks(2, _PROBED), alone, strict=True)
        if not all(np.array_equal(first[0], again[0]) for again, _, first in in_turns):
            raise self._hidden_memory()
        for _, state_after in reversed(alone):
            state_after(self.longest_block - 1)
        if self.has_changed():
            raise self._hidden_memory()

    def _snapshot(self) -> str:
        """Return a hash of the numbers that the author's code can reach, and of what it gives."""
        drawn = [rounded(w.ravel(), 7) for w, _ in self._blocks(0, 2)]
        return digest([*drawn, *(digest(numbers_behind(getattr(self._own, m))) for m in _METHODS)])

    def _hidden_memory(self) -> InputError:
        return InputError(
            f"{self.label} gives different disturbances from the same state and the same rng, or "
            f"changes something outside its state. {_ADVICE}"
        )

    def _located(self, method: str) -> AbstractContextManager[None]:
        return located(self._own, method)


def _fits(value: Any, draw: Array) -> bool:
    if type(value) is np.ndarray and value.shape == draw.shape:
        return value.dtype.kind in "biuf"
    with suppress(ValueError):
        array = np.asarray(value)
        return array.size == draw.size and array.ndim < 2 and array.dtype.kind in "biuf"
    return False


def _slacks(low: Any, high: Any, w: Array) -> tuple[Array, Array]:
    return w - low, high - w
