"""Everything that can be said about θ from one recording."""

import math
import os
import re
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from functools import cached_property
from typing import Any

import numpy as np

from bounds import display
from bounds.arrays import Array
from bounds.errors import InputError
from bounds.limits import probability, several
from bounds.noise.box import Box
from montecarlo.calls.certifying import in_words, named_laws, output_shapes, rounding_notes
from montecarlo.estimators.certificate import RISK, certify
from montecarlo.estimators.conflicts import Conflict, find_conflict
from montecarlo.estimators.least_squares import least_squares_fit
from montecarlo.estimators.noise_bound import minimax_fit
from montecarlo.recordings.columns import by_name
from montecarlo.recordings.export import checked_export_path, set_arrays, write_arrays
from montecarlo.recordings.files import MANY_ROWS
from montecarlo.recordings.recording import Recording, read_recording
from montecarlo.running.messages import progress_bar
from montecarlo.sets.diameter import Diameter
from montecarlo.sets.membership import MembershipSet, checked_bound, checked_samples, membership_set
from montecarlo.sets.polytope import Status, forgo_hopeless_vertices
from montecarlo.sets.scaling import column_scale, singular_directions, whitening


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `estimate` found. Matrices have the shape of θ: responses by regressors.

    Without a `w_max` or a certified `w_hat` there is no `set` and no `status`. Then, and if the set
    is empty, the diameter, the intervals and the centre are NaN.

    Attributes
    ----------
    recording
        The samples that were read.
    w_max
        The given bound, which is an array if each response has its own.
    set, status, diameter
        The `MembershipSet`; "bounded", "unbounded" or "empty"; and its `Diameter`.
    lower, upper, center
        The ends of each parameter's interval, and a point of the set.
    w_bar, w_bar_by_row
        The least bound that explains the data, overall and for each response.
    minimax, least_squares
        The fit that attains that bound, and the ordinary one.
    unexcited, weakly_excited
        Vectors v with v·z_t = 0 for all t; failing those, one that cancels to six digits, or None.
    w_hat, risk
        With `noise`: the certified bound, an array for several responses, and its risk. It is
        infinite if no certificate is issued.
    refusal, statement
        With `noise`: None, "wrong shape" or "too few samples"; and in words, what is assumed and
        guaranteed, or why nothing is.

    See Also
    --------
    estimate : Returns one, and has an example.
    """

    recording: Recording
    w_max: float | Array | None
    set: MembershipSet | None
    status: Status | None
    diameter: Diameter
    lower: Array
    upper: Array
    center: Array
    w_bar: float
    w_bar_by_row: Array
    minimax: Array  # the θ that attains w_bar_by_row
    least_squares: Array
    unexcited: Array  # rows v with v·z_t = 0 for all t
    weakly_excited: Array | None  # failing those, a v for which it nearly is
    w_hat: float | Array | None = None
    risk: float | None = None
    refusal: str | None = None
    statement: str | None = None

    @property
    def _bound(self) -> float | Array | None:
        """The bound that the set was built with."""
        return self.w_max if self.w_hat is None or self.refusal else self.w_hat

    @property
    def _why_no_set(self) -> str:
        return f"there is no certificate ({self.refusal})" if self.refusal else "no w_max was given"

    @property
    def w_max_by_row(self) -> Array | None:
        """The bound of each response, given or certified."""
        return None if self._bound is None else self._bound + np.zeros(len(self.w_bar_by_row))

    @cached_property
    def conflicts(self) -> tuple[Conflict, ...]:
        """For each response that no parameter explains, the samples that are at odds."""
        if self.set is None or (bounds := self.w_max_by_row) is None:
            return ()
        z, y = checked_samples(self.recording.z, self.recording.y)
        empty = [j for j, row in enumerate(self.set.rows) if row.status == "empty"]
        return tuple(find_conflict(z, y, bounds[j], j) for j in empty)

    def export(self, path: str | os.PathLike[str] | None = None) -> dict[str, Any]:
        """Return the set as arrays, and write them to a `path` ending in .npz, .mat or .json.

        >>> found = estimate(response=[0.0, 1.0, 3.0], regressor=[1.0, 1.0, 1.0], w_max=2.0)
        >>> sorted(found.export()["b"].tolist())
        [-1.0, 2.0]
        """
        target = None if path is None else checked_export_path(path)
        if self.set is None or self.status == "empty":
            cause = "it is empty" if self.status else self._why_no_set
            raise InputError(f"There is no set to export: {cause}.")
        n_y, n_z = self.minimax.shape
        names = [[self.recording.parameter(j, i) for i in range(n_z)] for j in range(n_y)]
        arrays = set_arrays(self.set.rows, names) | {
            "responses": np.array(self.recording.responses),
            "regressors": np.array(self.recording.regressors),
            "w_max": self.w_max_by_row,
        }
        if target is not None:
            write_arrays(arrays, target)
        return arrays

    def _cells(self) -> list[list[str]]:
        """Return a heading and a row for each parameter, with the intervals rounded outwards."""
        has_set = self.status in ("bounded", "unbounded")
        rows = [
            [
                "parameter",
                *(["lower", "upper", "center"] if has_set else ["minimax"]),
                "least squares",
            ]
        ]
        for index in np.ndindex(self.minimax.shape):
            lower, upper = float(self.lower[index]), float(self.upper[index])
            digits, cells = 6, [f"{self.minimax[index]:.6g}"]
            if has_set:
                if 0 < upper - lower < math.inf:  # enough to show the width to three digits
                    size = max(abs(lower), abs(upper)) / (upper - lower)
                    digits = min(17, max(6, 3 + math.ceil(math.log10(size))))
                ends = (ROUND_FLOOR, ROUND_CEILING) if lower < upper else (ROUND_HALF_EVEN,) * 2
                cells = [
                    display.rounded(lower, digits, ends[0]),
                    display.rounded(upper, digits, ends[1]),
                ]
                cells.append(f"{self.center[index]:.{digits}g}")
            name = self.recording.parameter(*index)
            rows.append([name, *cells, f"{self.least_squares[index]:.{digits}g}"])
        return rows

    def _repr_html_(self) -> str:
        heading, *rows = self._cells()
        title = f"The set from {len(self.recording.z):,} samples is {self.status}"
        least = display.rounded(self.w_bar, 8, ROUND_CEILING)
        notes = [f"The least w_max that explains the data is {least}.", *self.recording.notes]
        if self.statement:
            notes.insert(0, self.statement)
        for account in self.recording.read:
            notes.append(". ".join(f"{key.title()}: {text}" for key, text in account.facts()) + ".")
        if self.status == "bounded":
            diameter = display.rounded(self.diameter.upper, 4, ROUND_CEILING)
            title += f", with a diameter of at most {diameter}"
        table = (dict(zip(heading, row, strict=True)) for row in rows)
        return display.html(title if self.status else self._why_no_set.capitalize(), table, *notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `sme-bounds estimate --json` prints."""
        weak = self.weakly_excited
        return {
            "status": self.status,
            "diameter_lower": self.diameter.lower,
            "diameter_upper": self.diameter.upper,
            "w_max": np.asarray(self.w_max).tolist(),
            "w_hat": np.asarray(self.w_hat).tolist(),
            "risk": self.risk,
            "refusal": self.refusal,
            "statement": self.statement,
            "w_bar": self.w_bar,
            "w_bar_by_row": self.w_bar_by_row.tolist(),
            "T": len(self.recording.z),
            "model": "trajectory" if self.recording.is_trajectory else "regression",
            "responses": list(self.recording.responses),
            "regressors": list(self.recording.regressors),
            **{
                name: getattr(self, name).tolist()
                for name in ("lower", "upper", "center", "minimax", "least_squares", "unexcited")
            },
            "weakly_excited": None if weak is None else weak.tolist(),
            "read": [account.to_dict() for account in self.recording.read],
            "notes": list(self.recording.notes),
            "conflicts": [
                {
                    "response": self.recording.responses[conflict.row],
                    "samples": list(conflict.samples),
                    "places": list(map(self.recording.place, conflict.samples)),
                    "suspects": list(conflict.suspects),
                    "suspect_places": list(map(self.recording.place, conflict.suspects)),
                }
                for conflict in self.conflicts
            ],
        }


def estimate(
    data: Any = None,
    w_max: Any = None,
    *,
    progress: bool = False,
    noise: Any = None,
    risk: float | None = None,
    **options: Any,
) -> Estimate:
    """Return every θ for which y_t = θ z_t + w_t explains the data with each |w_t^j| <= w_max.

    Parameters
    ----------
    data, **options
        A `Recording`, or what `read_recording` takes: files, DataFrames or arrays, with `state`
        and `input`, or `response` and `regressor`, `lags`, and so on.
    w_max
        One bound, or one for each response, in a list or in a dict by name. Without it there is
        no set, but the least such bound w̄_max and two point estimates.
    progress
        Show the progress of a long recording on standard error.
    noise
        In place of `w_max`, the shape of the noise: a `Law`, or its name as in "uniform" or
        "truncated-gaussian(sigma=0.5)", or a dict of those by response. Its size is then bounded
        from the data, as docs/appendix/certified.md describes.
    risk
        With `noise`, the most that the chance of a wrong certificate may be. It is 0.05 by default.

    Returns
    -------
    Estimate
        The set, with an interval for each parameter.

    Examples
    --------
    >>> found = estimate(response=[0.0, 1.0, 3.0], regressor=[1.0, 1.0, 1.0], w_max=2.0)
    >>> found.status, found.lower.round(9), found.upper.round(9), round(found.w_bar, 9)
    ('bounded', array([[1.]]), array([[2.]]), 1.5)
    >>> y = 3 + np.random.default_rng(0).uniform(-1, 1, 1000)
    >>> found = estimate(response=y, regressor=np.ones(1000), noise="uniform")
    >>> round(found.w_hat, 2), found.set.contains([[3.0]])
    (1.01, True)
    """
    if noise is not None and w_max is not None:
        raise InputError("Give either --w-max, a bound that you trust, or --noise to find one.")
    if noise is None and risk is not None:
        raise InputError("--risk needs --noise, the shape of the noise, such as --noise uniform.")
    laws = None if noise is None else named_laws(noise)
    risk = None if noise is None else probability(RISK if risk is None else risk, "risk")
    if isinstance(w_max, str | int | float) and "=" not in str(w_max):
        w_max = _bound(w_max)  # before a long file is read
    if isinstance(data, Recording) and not options:
        recording = data
    else:
        recording = read_recording(data, progress=progress, **options)
    z, y = checked_samples(recording.z, recording.y)
    w_max = None if w_max is None else _bounds(w_max, recording.responses)
    shapes = None if laws is None else output_shapes(laws, recording)
    with progress_bar("Estimating", 4, progress and len(z) >= MANY_ROWS, "stages") as advance:
        bounds, minimax = minimax_fit(z, y)
        advance(1)
        unexcited, least_squares = unexcited_directions(z), least_squares_fit(z, y)
        bound = w_max
        certified: dict[str, Any] = {}
        if shapes and risk:
            found = certify(z, y, shapes, risk, (bounds, minimax))
            if not found.refusal:
                bound = found.bounds if len(shapes) > 1 else float(found.bounds[0])
                if notes := tuple(rounding_notes(found, bounds, recording)):
                    recording = replace(recording, notes=(*recording.notes, *notes))
            certified = {
                "w_hat": math.inf if found.refusal else bound,
                "risk": risk,
                "refusal": found.refusal,
                "statement": in_words(found, recording),
            }
        advance(1)
        theta_set = None if bound is None else membership_set(z, y, Box(y.shape[1], bound))
        unknown = np.full(minimax.shape, np.nan)
        lower, upper = theta_set.intervals() if theta_set else (unknown, unknown)
        advance(1)
        for row in theta_set.rows if theta_set and theta_set.status != "empty" else ():
            forgo_hopeless_vertices(row)
        diameter = theta_set.diameter() if theta_set else Diameter(math.nan, math.nan)
    return Estimate(
        recording=recording,
        w_max=w_max,
        set=theta_set,
        status=theta_set.status if theta_set else None,
        diameter=diameter,
        lower=lower,
        upper=upper,
        center=theta_set.center() if theta_set else unknown,
        w_bar=float(bounds.max()),
        w_bar_by_row=bounds,
        minimax=minimax,
        least_squares=least_squares,
        unexcited=unexcited,
        weakly_excited=None if len(unexcited) else weak_direction(z),
        **certified,
    )


def _bounds(given: Any, responses: tuple[str, ...]) -> float | Array:
    """Return one bound for all responses, or one for each."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    items = several(given)
    if (
        not hasattr(given, "items")
        and len(items) > 1
        and not any(isinstance(i, str) for i in items)
    ):
        if len(items) != len(responses):
            raise InputError(f"w_max has {len(items)} values, for {len(responses)} responses.")
        return np.array([_bound(item) for item in items])
    common, named = by_name(given, responses, "--w-max")
    common = None if common is None and named else _bound(common)
    if common is not None and not named:
        return common
    if common is None and (absent := [n for j, n in enumerate(responses) if j not in named]):
        raise InputError(f"'{absent[0]}' has no bound. Add --w-max {absent[0]}=W.")
    return np.array([_bound(named.get(j, common)) for j in range(len(responses))])


def _bound(value: Any) -> float:
    if isinstance(value, str) and re.fullmatch(r"[-+\d.eE\s]*(,[-+\d.eE\s]*)+", value):
        raise InputError(
            f"w_max is '{value}', but must be one number with a decimal point, such as 0.05. For "
            "a bound on each output, repeat the flag: --w-max x1=0.05 --w-max x2=5."
        )
    return checked_bound(value, "w_max")


# The directions of z that the data leave unexplored


_WEAK = 1e-6  # a combination of the regressors that cancels to this share is weakly excited


def unexcited_directions(z: Array) -> Array:
    """Return rows v that span {v : v·z_t = 0 for all t}, each with few non-zero entries."""
    lines = whitening(z)[1].T
    if not len(lines):
        return lines
    scale = column_scale(z)
    rows = lines / scale
    for i in range(len(rows)):  # Gauss-Jordan, so that each row has a column of its own
        pivot = np.abs(rows[i]).argmax()
        own = rows[i] / rows[i, pivot]
        rows -= np.outer(rows[:, pivot], own)
        rows[i] = own
    rows[np.abs(rows) < 1e-10] = 0.0
    return np.array([_leading_one(row * scale) for row in rows])


def weak_direction(z: Array) -> Array | None:
    """Return a v for which v·z_t cancels to six digits, if there is one."""
    scale = column_scale(z)
    values, vectors = singular_directions(z * scale)
    if values[-1] >= _WEAK * values[0]:
        return None
    return _leading_one(np.where(np.abs(vectors[-1]) < 1e-4, 0.0, vectors[-1]) * scale)


def _leading_one(v: Array) -> Array:
    return v / v[np.flatnonzero(v)[0]] + 0.0
