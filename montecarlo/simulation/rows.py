"""From the constraints that a screen has kept for each row of θ, to the trial's set."""

import numpy as np

from montecarlo.sets.diameter import NumericalError
from montecarlo.sets.error_set import ENDLESS, POINT, ErrorSet, Region
from montecarlo.sets.programs import margin
from montecarlo.simulation.fences import FencedScreen
from montecarlo.simulation.model import RowPlan
from montecarlo.simulation.screen import Screen

AnyScreen = Screen | FencedScreen
LEAST_GAP = 1 - 1e-6  # of the least slack: rounding leaves w_max − w̄_max no lower


class RowErrors(ErrorSet):
    """The set under the paper's box. Its `rows` keep the constraints that give w̄_max too.

    `least_slack` is w_max − max_t ‖w_t‖∞.
    """

    def __init__(self, screen: AnyScreen, plan: RowPlan) -> None:
        is_point, count = screen.is_point(), len(plan.screened)
        self.least_slack, self._gap = screen.least_slack, 0.0 if is_point else None
        known = POINT if is_point else None
        self._rows = tuple([Region(*screen.constraints(j), known=known) for j in range(count)])
        super().__init__(plan.blank, self._rows)

    @property
    def gap(self) -> float:
        """w_max − w̄_max, at full relative precision."""
        if self._gap is None:
            gap = min([margin(row.normals, row.offsets)[0] for row in self._rows])
            if gap < LEAST_GAP * self.least_slack:  # θ* itself attains the least slack
                raise NumericalError("w̄_max was found to be above the largest disturbance.")
            self._gap = gap
        return self._gap


def screened_set(screen: AnyScreen, plan: RowPlan) -> ErrorSet:
    """Return the set that the screen holds.

    The kept constraints cut out each whole row exactly, and so each slice of it too, as known or
    shared entries make. They also span what z has spanned, which is all that a row without noise
    depends on.
    """
    if plan.factors is None:
        return RowErrors(screen, plan)
    points, spanning = screen.points() & plan.screened, int(plan.screened.argmax())
    regions = []
    for factor in plan.factors:
        normals, offsets, known = [], [], None
        for j, matrix in factor:
            A, b = screen.constraints(j if plan.screened[j] else spanning)
            if points[j] or not plan.screened[j]:
                A = np.eye(len(matrix)) if points[j] or points[spanning] else A
                A, b = np.vstack([A, -A]), np.zeros(2 * len(A))
            normals.append(A @ matrix)
            offsets.append(b)
        A, b = np.vstack(normals), np.concatenate(offsets)
        if all(points[j] or not plan.screened[j] for j, _ in factor):
            sizes = np.maximum(np.abs(A).max(axis=0, initial=0.0), np.finfo(float).tiny)
            known = POINT if len(A) and np.linalg.matrix_rank(A / sizes) == A.shape[1] else ENDLESS
        regions.append(Region(A, b, known=known))
    return ErrorSet(plan.blank, regions, ENDLESS if plan.unspanned else None)
