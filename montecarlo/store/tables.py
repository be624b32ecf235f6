"""Trials as DataFrames: joined from batches, read from a whole store, and streamed to CSV."""

import json
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bounds.limits import MAX_TRIALS
from montecarlo.store.atomic import explaining, users_file
from montecarlo.store.batch import Batch
from montecarlo.store.shelf import DESCRIPTION, Shelf
from montecarlo.store.store import Store, shelf_name

# Batches as one DataFrame, whose types do not depend on where the batches were cut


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


# Reading a whole store, whichever version of an experiment filled it


@dataclass(frozen=True, eq=False)
class StoredTrials:
    """The stored rows of one experiment at one seed, and the `identity` that they are keyed by.

    Attributes
    ----------
    label, seed
        The experiment's name for a reader, and the runner's seed.
    identity
        All else that determines its trials.
    rows
        A DataFrame like that of `Runner.run`.

    See Also
    --------
    read_store : Returns one, and has an example.
    """

    label: str
    seed: int
    identity: dict[str, Any]
    rows: pd.DataFrame


def read_store(directory: str | os.PathLike[str]) -> list[StoredTrials]:
    """Return all that a store holds, ordered by label and seed. The store is not changed.

    Rows come in trial order, each once, with the values that `Runner.run` gave. What is damaged
    is left out with a warning. An interrupted run may have left gaps in `trial`. Every
    failed trial is there too, unless a later run gave it a result.

    Parameters
    ----------
    directory
        The folder that was given as `--store`.

    Returns
    -------
    list of StoredTrials
        One for each experiment and seed.

    Examples
    --------
    >>> import tempfile
    >>> from montecarlo.running.runner import Runner
    >>> from montecarlo.calls.sample import sample
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = sample("scalar-uniform", [50, 100], 3, runner=Runner(jobs=1, store=folder))
    ...     [(stored.seed, len(stored.rows)) for stored in read_store(folder)]
    [(0, 6)]
    """
    folders = sorted(Store(directory, read_only=True).directory.glob("[0-9a-f]" * 32))
    found = [stored for folder in folders if (stored := _read_shelf(folder)) is not None]
    return sorted(found, key=lambda stored: (stored.label, stored.seed))


def _read_shelf(folder: Path) -> StoredTrials | None:
    shelf = Shelf(folder)
    pieces = shelf.cover(range(MAX_TRIALS), warnings.warn, with_faults=True)
    batches = [shelf.read(piece) for piece in pieces if piece.file]
    if not batches:
        return None
    try:
        about = json.loads((folder / DESCRIPTION).read_bytes())
        if shelf_name(about) == folder.name:
            return StoredTrials(about["label"], about["seed"], about["identity"], to_frame(batches))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    warnings.warn(f"{folder / DESCRIPTION} is damaged, so its trials are left out.", stacklevel=1)
    return None


# Trials streamed to one CSV file of the user's


def through_csv(
    frames: Iterable[pd.DataFrame], path: str | os.PathLike[str]
) -> Iterator[pd.DataFrame]:
    """Yield `frames` while writing them, at full precision, under the first one's header.

    The file is opened before the first frame is asked for, and takes the place of any earlier one
    only after the last. If it cannot, it is kept beside it, and `NotReplacedError` says where.
    """
    failure = f"Cannot write {path}"
    with ExitStack() as stack:
        with explaining(failure):
            file = stack.enter_context(users_file(Path(path).expanduser()))
        header = None
        for frame in frames:
            rows = frame if header is None else frame.reindex(columns=header)
            text = rows.to_csv(index=False, header=header is None, lineterminator="\n")
            header = rows.columns
            with explaining(failure):
                file.write(text.encode())
            yield frame
        with explaining(failure):
            stack.close()
