"""Statistics of one quantity in a table of trials, which has a row for each trial and horizon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bounds.arrays import Array
from montecarlo.statistics.intervals import Estimate, exceedances, quantile_interval
from montecarlo.statistics.slopes import log_log_slope


@dataclass(frozen=True)
class Quantity:
    """The column `name` of `rows`, or the bracket in `name`_lower and `name`_upper."""

    rows: pd.DataFrame
    name: str = "diameter"

    @property
    def horizons(self) -> list[int]:
        return sorted(int(T) for T in self.rows["T"].unique())

    @property
    def trials(self) -> int:
        return int(self.rows["trial"].nunique())

    @property
    def is_bracketed(self) -> bool:
        """Whether the ends differ anywhere by enough to show in a report."""
        lower, upper = self.ends()
        return bool(np.any(upper > 1.001 * lower))

    def ends(self, T: int | None = None) -> tuple[Array, Array]:
        """Return the lower and upper ends at one horizon, or in every row."""
        rows = self.rows if T is None else self.rows[self.rows["T"] == T]
        exact = self.name in rows
        lower, upper = (
            rows[self.name if exact else f"{self.name}_{end}"].to_numpy(float)
            for end in ("lower", "upper")
        )
        return lower, upper

    def since(self, T: int) -> "Quantity":
        """Return the quantity at the horizons from T on."""
        return Quantity(self.rows[self.rows["T"] >= T], self.name)

    def exceedances(self, T: int, threshold: float) -> tuple[int, int]:
        """Return how many trials are surely above the threshold, and how many more may be."""
        return exceedances(*self.ends(T), threshold)

    def quantile(self, T: int, level: float, alpha: float = 0.05) -> Estimate:
        return quantile_interval(*self.ends(T), level, alpha)

    def slope(self, alpha: float, against: str = "T", clusters: str = "trial") -> Estimate:
        """Return the log-log slope, with an interval that allows any values within the brackets."""
        x, groups = self.rows[against].to_numpy(float), self.rows[clusters]
        lower, upper = self.ends()
        late = np.log(x) > np.log(x).mean()
        least = log_log_slope(x, np.where(late, lower, upper), groups, alpha)
        most = log_log_slope(x, np.where(late, upper, lower), groups, alpha)
        return Estimate((least.value + most.value) / 2, least.low, most.high)
