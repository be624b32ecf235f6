"""What the two control corollaries share: a one-sided test of 1/T, and its picture."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bounds.arrays import Array
from montecarlo.statistics.slopes import log_log_slope
from reports.claims.slopes import AT_LEAST_1_OVER_T, SLOPE_MARGIN
from reports.verdicts.equivalence import Equivalence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def floats(column: pd.Series) -> Array:
    """Return a column as floats, with NaN for the trials that failed."""
    return column.to_numpy(dtype=float, na_value=np.nan)


def decays_like_one_over_T(part: str, rows: pd.DataFrame, values: Array, **at: str) -> Equivalence:
    """Return the check that the log-log slope of `values` against rows["T"] is at most −1."""
    return Equivalence(
        part=part,
        at={**at, "T": f"{rows['T'].min():,} to {rows['T'].max():,}"},
        estimate=partial(log_log_slope, floats(rows["T"]), values, rows["trial"].to_numpy()),
        predicted=AT_LEAST_1_OVER_T,
        margin=SLOPE_MARGIN,
        trials=rows["trial"].nunique(),
    )


def quantiles(rows: pd.DataFrame, column: str, series: str) -> pd.DataFrame:
    """Return the 10%, 50% and 90% quantiles at each T. A failed trial counts as infinite."""
    summary = [
        (
            series,
            T,
            *np.quantile(floats(at[column].fillna(np.inf)), [0.1, 0.5, 0.9], method="higher"),
        )
        for T, at in rows.groupby("T")
    ]
    return pd.DataFrame(summary, columns=["series", "T", "q10", "median", "q90"])


def draw_decay(ax: "Axes", data: pd.DataFrame, ylabel: str) -> None:
    """Draw each series of `quantiles` as a median in a band, and a line of slope −1."""
    finite = data[np.isfinite(data["q90"])]
    for series, part in finite.groupby("series", sort=False):
        (line,) = ax.loglog(part["T"], part["median"], "o-", markersize=4, label=series)
        ax.fill_between(
            part["T"], part["q10"], part["q90"], color=line.get_color(), alpha=0.2, lw=0
        )
    if len(finite):
        T, first = np.array([finite["T"].min(), finite["T"].max()]), finite.iloc[0]
        ax.loglog(T, first["median"] * first["T"] / T / 3, "k:", label="slope −1")
        ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="T", ylabel=ylabel)
