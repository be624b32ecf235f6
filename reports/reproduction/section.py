"""One figure's part of the page."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    """`settings` goes above the figure and `discussion` below it, both as markdown.

    `data` maps the name of each CSV file, without its suffix, to the numbers that were drawn.
    """

    title: str
    settings: str
    figure: Figure
    discussion: str
    data: Mapping[str, pd.DataFrame]
