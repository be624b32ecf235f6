"""The trial store: a folder with a format version, and a shelf for each experiment and seed."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from bounds.errors import InputError
from montecarlo.store.atomic import explaining, is_partial, patiently, write_atomically
from montecarlo.store.keys import canonical_json, content_key
from montecarlo.store.shelf import Shelf

FORMAT = "sme-bounds trial store"
VERSION = 1
MARKER = "store.json"

# A folder that holds only what a file system or a file browser put there counts as empty.
_NOT_THE_USERS = {".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", ".gitkeep", ".gitignore"}


class Store:
    """Opens the store at `directory`, and makes one if that is missing or empty."""

    def __init__(self, directory: str | os.PathLike[str], *, read_only: bool = False) -> None:
        self.directory = Path(directory).expanduser().absolute()
        self._read_only = read_only
        self._numpy: object = None  # the version that it was made with, if that is on record
        with explaining(f"Cannot use {self.directory} as a store"):
            self._open()

    def shelf(self, identity: dict[str, Any], stream: str, seed: int, label: str) -> Shelf:
        """Return the shelf for this content. The label is for people, and is not in the key."""
        content = {"identity": identity, "stream": stream, "seed": seed}
        description = canonical_json({**content, "label": label}, indent=2) + "\n"
        folder = self.directory / shelf_name(content)
        return Shelf(folder, None if self._read_only else description.encode())

    def caution(self) -> str | None:
        """Return why trials computed now may differ from the stored ones of the same seed."""
        if self._numpy in (None, np.__version__):
            return None
        return (
            f"The store at {self.directory} was made with NumPy {self._numpy}, and this is NumPy "
            f"{np.__version__}. Its trials are used as they are, but the same seed may now give "
            "other draws. For numbers that can be reproduced bit for bit, use a new store."
        )

    def _open(self) -> None:
        # Listed once: another process may be making this store, and it writes the marker first.
        names = {p.name for p in self.directory.iterdir()} if self.directory.exists() else set()
        others = sorted(name for name in names - _NOT_THE_USERS if not is_partial(name))
        marker = self.directory / MARKER
        if marker.exists():
            self._numpy = _read_marker(marker).get("numpy")
        elif others:
            raise InputError(
                f"{self.directory} is not a trial store: it holds '{others[0]}' but no {MARKER}. "
                "Give --store a new or empty folder."
            )
        elif self._read_only:
            raise InputError(f"There is no trial store at {self.directory}.")
        else:
            self.directory.mkdir(parents=True, exist_ok=True)
            write_atomically(marker, f"{_marker_text(numpy=np.__version__)}\n".encode())


def shelf_name(content: dict[str, Any]) -> str:
    """Return the folder name for an experiment's identity, stream and seed."""
    return content_key([content["identity"], content["stream"], content["seed"]])[:32]


def _marker_text(**more: str) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, **more})


def _read_marker(marker: Path) -> dict[str, Any]:
    try:
        content = json.loads(patiently(marker.read_bytes))
        version = content["version"] if content["format"] == FORMAT else None
    except (ValueError, KeyError, TypeError):
        version = None
    if type(version) is not int or version < 1:
        raise InputError(
            f"{marker} is damaged, or is not a trial store's. If this is a store of format "
            f"version {VERSION}, the file should read: {_marker_text()}"
        )
    if version > VERSION:
        raise InputError(
            f"The store at {marker.parent} has format version {version}, newer than the version "
            f"{VERSION} that this sme-bounds reads. Upgrade sme-bounds, or use another folder."
        )
    return content
