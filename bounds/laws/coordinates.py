"""Laws whose coordinates each have their own interval, or their own law, or no noise at all."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, Self, cast

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError, suggestion
from bounds.laws.builtin.uniform import Uniform
from bounds.laws.law import BOUNDED_IID, QUANTITIES, SIDES, Draws, Law, nonzero_mean
from bounds.laws.parameters import scale
from bounds.limits import dimension
from bounds.noise.box import Box, interval_in_words


class CoordinateLaw(Law):
    """Independent parts, side by side, each coordinate moved and stretched onto its own interval.

    There is one part for each coordinate, or one for them all. Edge masses and slacks are measured
    from each coordinate's own edges, and `w_max` is the largest |w^j|. An interval of length 0 is
    a coordinate without noise, whose slacks are always 0.
    """

    def __init__(self, parts: Sequence[Law], box: Box, *, resizable: bool = False) -> None:
        self._parts, self._box, self._resizable = tuple(parts), box, resizable
        self.n, self.w_max = box.n, float(box.radii.max())
        own = [part.noise_set for part in parts]
        if not all(isinstance(each, Box) for each in own):
            raise InputError("Only a law on a box can be given an interval for each coordinate.")
        boxes = cast(list[Box], own)
        halves = np.concatenate([each.half_widths for each in boxes])
        self._scale = box.half_widths / np.where(halves > 0, halves, np.inf)
        self._shift = box.centre - self._scale * np.concatenate([each.centre for each in boxes])
        ends = list(accumulate((part.n for part in parts), initial=0))
        self._columns = list(map(slice, ends, ends[1:]))
        self._places = [(part, i) for part in parts for i in range(part.n)]
        self.name = ", ".join(dict.fromkeys(part.name for part in self._noisy)) or "constant"
        self._seconds_per_draw = 1e-8 + sum(p.n * p._seconds_per_draw for p in parts) / self.n

    def _each_part(self) -> Iterator[tuple[Law, slice]]:
        return zip(self._parts, self._columns, strict=True)

    @property
    def _noisy(self) -> list[Law]:
        return [part for part, columns in self._each_part() if self._scale[columns].any()]

    # Identity

    @property
    def parameters(self) -> dict[str, Any]:
        return self._box.parameters

    def _definition(self) -> str:
        return json.dumps([part.fingerprint for part in self._parts])

    def with_dimension(self, n: int) -> Self:
        """A law that turns out to be one part on its own box is returned as that part."""
        law, box = self, self._box
        if self._has_changed():
            parts = [part.with_dimension(part.n) for part in self._parts]
            law = type(self)(parts, box, resizable=self._resizable)
        if dimension(n, "of a law") != self.n:
            if not self._resizable:
                raise InputError(
                    f"The law is stated for {self.n} coordinate(s), but there are {n}. Give one "
                    "value for them all, or a list with one for each."
                )
            box = Box(n, low=box.low[0], high=box.high[0])
            law = type(self)([self._parts[0].with_dimension(n)], box, resizable=True)
        if len(law._parts) == 1 and law._parts[0].noise_set.identity() == box.identity():
            return cast(Self, law._parts[0])
        return law

    def __repr__(self) -> str:
        return f"({self._in_words()})"

    def _in_words(self, where: str = "") -> str:
        if len(self._parts) == 1:
            where = where or str(self._box).removeprefix("the box ")
            return self._parts[0]._in_words(where) if self._noisy else f"constant at {where}"
        words = (
            f"exactly {low:g}" if low == high else part._in_words(interval_in_words(low, high))
            for part, low, high in zip(self._parts, self._box.low, self._box.high, strict=True)
        )
        return "; ".join(words)

    def _component_laws(self) -> dict[str, Law]:
        if len(self._parts) == 1:
            return {f"In {part!r}, which is moved onto the box": part for part in self._noisy}
        first: dict[Law, int] = {}
        for j in np.flatnonzero(self._scale):
            first.setdefault(self._parts[j], int(j) + 1)
        return {f"In {part!r}, the law of coordinate {j}": part for part, j in first.items()}

    # Edges

    @property
    def noise_set(self) -> Box:
        return self._box

    @property
    def distinct_coordinates(self) -> range:
        return range(self.n)

    def _mass(self, eps: Array, side: int, j: int) -> Array:
        (part, i), factor = self._places[j], self._scale[j]
        return part.edge_mass(eps / factor, side, i) if factor else np.ones_like(eps)

    def _quantile(self, p: Array, side: int, j: int) -> Array:
        part, i = self._places[j]
        return self._scale[j] * part.edge_quantile(p, side, i)

    def edge_exponent(self, side: int, j: int = 0) -> float:
        part, i = self._places[j]
        return part.edge_exponent(side, i) if self._scale[j] else 0.0

    def edge_gap(self, side: int, j: int = 0) -> float:
        part, i = self._places[j]
        return float(self._scale[j] * part.edge_gap(side, i))

    def q_w(self, eps: float) -> float:
        def least(j: int) -> float:
            if self._declares(j):
                return self._places[j][0].q_w(eps / self._scale[j])
            return min(float(self.edge_mass(eps, side, j)) for side in SIDES)

        return min(map(least, self._deciding_coordinates))

    def q_w_inverse(self, p: float) -> float:
        def largest(j: int) -> float:
            if self._declares(j):
                return float(self._scale[j] * self._places[j][0].q_w_inverse(p))
            return max(float(self.edge_quantile(p, side, j)) for side in SIDES)

        return max(map(largest, self._deciding_coordinates))

    def _declares(self, j: int) -> bool:
        return bool(self._scale[j]) and self._places[j][0].provenance["q_w"] == "declared"

    @property
    def has_boundary_mass(self) -> bool:
        """Whether a coordinate with noise has mass on an edge, or there is no such coordinate."""
        noisy = [j for j in self._deciding_coordinates if self._scale[j]]
        return not noisy or any(self.edge_mass(0.0, side, j) > 0 for side in SIDES for j in noisy)

    # Moments and shape

    @property
    def mean(self) -> Array:
        return self._placed(np.concatenate([part.mean for part in self._parts]))

    @property
    def covariance(self) -> Array:
        covariance = np.zeros((self.n, self.n))
        for part, columns in self._each_part():
            covariance[columns, columns] = part.covariance
        return covariance * np.outer(self._scale, self._scale)

    @property
    def kurtosis(self) -> float:
        return max((part.kurtosis for part in self._noisy), default=3.0)

    @property
    def density_bound(self) -> float:
        return float(self._density_bounds().max())

    def _density_bounds(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.concatenate([part._density_bounds() for part in self._parts]) / self._scale

    @property
    def symmetric(self) -> bool:
        return self._symmetric_about_mean() and not self._box.centre.any()

    def _symmetric_about_mean(self) -> bool:
        return all(part._symmetric_about_mean() for part in self._noisy)

    @property
    def independent(self) -> bool:
        return all(part.independent for part in self._parts)

    # How far the above can be trusted

    @property
    def provenance(self) -> dict[str, str]:
        order = ("proven", "estimated", "declared")
        return {
            key: max((part.provenance[key] for part in self._parts), key=order.index)
            for key in QUANTITIES
        }

    @property
    def max_horizon(self) -> float:
        return min(part.max_horizon for part in self._parts)

    def require_horizon(self, T: int) -> None:
        for part in self._parts:
            part.require_horizon(T)

    @property
    def known_by_draws(self) -> bool:
        return any(part.known_by_draws for part in self._parts)

    @property
    def _has_authors_sampler(self) -> bool:
        return any(part._has_authors_sampler for part in self._parts)

    def _leaves_box(self) -> bool:
        return any(part._leaves_box() for part in self._noisy)

    def _may_leave_box(self) -> bool:
        return any(part._may_leave_box() for part in self._noisy)

    def _mean_tolerance(self) -> float:
        return max(part._mean_tolerance() for part in self._parts)

    def _has_changed(self) -> bool:
        return any(part._has_changed() for part in self._parts)

    def broken_assumptions(self) -> dict[str, str]:
        """Off the paper's box, the bounds need no zero mean: see docs/appendix/proofs.md."""
        found: dict[str, list[str]] = {}
        for label, part in self._component_laws().items():
            for key, reason in part.broken_assumptions().items():
                if key == BOUNDED_IID and self._box.half_width is None:
                    reason = reason.replace(nonzero_mean(part) or "", "").strip()
                if reason:
                    found.setdefault(key, []).append(f"{label}: {reason}")
        return {key: " ".join(reasons) for key, reasons in found.items()}

    # Sampling

    def quantile(self, u: Array) -> Array:
        self._require_independence()
        x = [part.quantile(u[..., columns]) for part, columns in self._each_part()]
        return self._placed(np.concatenate(x, axis=-1))

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        return self._joined([part.draw(rng, size) for part in self._parts])

    def _draws_at(self, u: Array) -> Draws:
        return self._joined([part._draws_at(u[:, at]) for part, at in self._each_part()])

    def _joined(self, drawn: list[Draws]) -> Draws:
        for part, each in zip(self._parts, drawn, strict=True):
            if part._has_authors_sampler and not np.abs(each.w).max() <= part.w_max * (1 + 1e-12):
                raise InputError(f"The law '{part.name}' drew a point outside its interval.")
        readers = [each.slacks_of for each in drawn]

        def slacks_of(source: Array) -> tuple[Array, Array]:
            each = (read(source[..., at]) for read, at in zip(readers, self._columns, strict=True))
            lower, upper = (np.concatenate(side, axis=-1) for side in zip(*each, strict=True))
            return lower * self._scale, upper * self._scale

        w, source = np.hstack([each.w for each in drawn]), np.hstack([d.source for d in drawn])
        return Draws(self._placed(w), source, slacks_of)

    def _placed(self, x: Array) -> Array:
        """Move the parts' values onto the box, in place."""
        for j in range(self.n):  # by columns, as NumPy is slow along a short last axis
            column = x[..., j : j + 1]
            if self._scale[j] != 1:
                column *= self._scale[j]
            if self._shift[j]:
                column += self._shift[j]
                np.clip(column, self._box.low[j], self._box.high[j], out=column)
        return x


# From the keys of a law's table to such a law


BOUNDS = ("w_max", "low", "high")
_PER_COORDINATE = (*BOUNDS, "sigma")


def differs_by_coordinate(name: object, keys: Mapping[str, Any]) -> bool:
    """Return whether these arguments of `make_law` ask for a `CoordinateLaw`."""
    sigmas = name == "truncated-gaussian" and _is_list(keys.get("sigma"))
    return (
        sigmas or _is_list(name) or _is_list(keys.get("w_max")) or bool({"low", "high"} & {*keys})
    )


def coordinate_law(
    laws: Any,
    keys: Mapping[str, Any],
    make: Callable[..., Law],
    keys_of: Callable[[str], Collection[str]],
) -> CoordinateLaw:
    """Return the law that a list of `laws`, or of bounds, states.

    `make` builds a law on the paper's box, and `keys_of` names the parameters that one takes.
    """
    gaussian = _is_list(laws) or laws == "truncated-gaussian"
    listed = {
        k: keys[k] for k in (_PER_COORDINATE if gaussian else BOUNDS) if _is_list(keys.get(k))
    }
    lengths = {key: len(values) for key, values in listed.items()}
    if _is_list(laws):
        lengths["law"] = len(laws)
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{key} has {count}" for key, count in lengths.items())
        raise InputError(f"The lists must have one entry for each coordinate, but {counts}.")
    n = dimension(max(lengths.values(), default=1), "of a law")
    bounds = {key: keys[key] for key in BOUNDS if key in keys}
    others = {key: value for key, value in keys.items() if key not in BOUNDS}
    box = Box(n, **bounds) if bounds else None
    if box is not None and not _is_list(laws) and "sigma" not in listed:
        whole = _part(laws, others, float(box.half_widths.max()), make)
        alike = np.ptp(box.half_widths) == 0 or isinstance(laws, Law)
        if alike or whole.n > 1 or not whole.with_dimension(2).independent:
            n = n if lengths else whole.n
            return CoordinateLaw([whole.with_dimension(n)], Box(n, **bounds), resizable=not lengths)
    parts, ends = [], []
    used: set[str] = set()
    built: dict[str, Law] = {}
    for j, entry in enumerate(laws if _is_list(laws) else [laws] * n):
        own = dict(entry) if isinstance(entry, Mapping) else {"law": entry}
        name = own.pop("law", None)
        if not isinstance(name, str | Law):
            raise InputError(
                f"The law of coordinate {j + 1} must be a name, or a table with a law."
            )
        taken = others if not _is_list(laws) else keys_of(name) if isinstance(name, str) else ()
        used.update(taken)
        own = {k: v[j] if k in listed else v for k, v in others.items() if k in taken} | own
        try:
            low, high = _interval(name, {k: own.pop(k) for k in BOUNDS if k in own}, box, j)
            text = repr((id(name) if isinstance(name, Law) else name, own, high - low))
            if text not in built:
                built[text] = _part(name, own, (high - low) / 2, make).with_dimension(1)
        except InputError as error:
            raise InputError(f"Coordinate {j + 1}: {error}") from None
        parts.append(built[text] if low < high else Uniform())
        ends.append((low, high))
    for key in sorted(others.keys() - used):
        raise InputError(
            f"No law in the list is known to take '{key}'. {suggestion(key, [*BOUNDS, *used])} A "
            f'parameter of one coordinate goes in its own table, as {{law = "…", {key} = …}}.'
        )
    lows, highs = zip(*ends, strict=True)
    box = Box(n, low=lows, high=highs)
    repeated = len(set(parts)) == 1 and not isinstance(parts[0], CoordinateLaw)
    if repeated and (whole := parts[0].with_dimension(n)).independent:
        parts = [whole]
    return CoordinateLaw(parts, box)


def _interval(name: str | Law, own: dict[str, Any], box: Box | None, j: int) -> tuple[float, float]:
    """Return coordinate j's interval: from its own table, or the shared keys, or its law."""
    if own or box is None:
        fallback = name.with_dimension(1).noise_set if isinstance(name, Law) else Box(1, 1.0)
        found = Box(1, **own) if own else fallback
        return -float(found.support(-np.ones(1))), float(found.support(np.ones(1)))
    return float(box.low[j]), float(box.high[j])


def _part(name: Any, keys: Mapping[str, Any], half_width: float, make: Callable[..., Law]) -> Law:
    if isinstance(name, Law):
        if keys:
            raise InputError(f"A law that is already made takes no parameter '{min(keys)}'.")
        return Uniform() if name.noise_set.widths.max() == 0 else name
    w_max = scale(half_width, "Half the interval's length") if half_width else 1.0
    return make(name, w_max=w_max, **keys)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
