"""Batches as one DataFrame, whose types do not depend on where the batches were cut."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from montecarlo.store.batch import Batch


def to_frame(batches: Sequence[Batch], columns: Sequence[str] = ()) -> pd.DataFrame:
    """Join batches into a table with `trial`, then `columns`, then any others, then `error`.

    An absent cell is NaN. Integer and boolean columns with absent cells take pandas' nullable
    types, so that a horizon near 1e18 is never rounded to a float.
    """
    filled = [batch for batch in batches if len(batch)]
    found = [name for batch in filled for name in batch.columns]
    names = [name for name in dict.fromkeys(["trial", *columns, *found]) if name != "error"]
    if not filled:
        return pd.DataFrame(columns=[*names, "error"]).astype({"trial": "int64"})
    return pd.DataFrame({name: _column(filled, name) for name in [*names, "error"]}, copy=False)


def _column(batches: Sequence[Batch], name: str) -> Any:
    parts = [b.columns[name] if name in b.columns else np.full(len(b), None) for b in batches]
    if {part.dtype for part in parts} in ({np.dtype(kind)} for kind in (float, np.int64, bool)):
        return np.concatenate(parts)
    types = set().union(*(_types(part) for part in parts))
    if types == {int}:
        return pd.array(np.concatenate(parts, dtype=object), dtype="Int64")
    if types == {bool}:
        return pd.array(np.concatenate(parts, dtype=object), dtype="boolean")
    if str not in types:
        return np.concatenate([part.astype(float) for part in parts])
    cells = np.concatenate(parts, dtype=object)
    cells[pd.isna(cells)] = np.nan
    return cells


def _types(part: np.ndarray) -> set[type]:
    cells = part if part.dtype == object else part[:1].tolist()
    return set(map(type, cells)) - {type(None)}
