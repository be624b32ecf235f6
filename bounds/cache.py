"""Where to keep what can be worked out again from the package's own source."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile


def cache_folder(sources: Path) -> Path | None:
    """Return a writable folder for what derives from the folder `sources`, if there is one.

    The places are those that Numba tries, so that clearing its cache clears this one too.
    """
    name = f"{sources.name}_{hashlib.sha1(os.fsencode(sources), usedforsecurity=False).hexdigest()}"
    places = [sources / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(chosen, name))
    with suppress(RuntimeError):  # There is no home.
        places.append(
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba", name)
        )
    for place in places:
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=place).close()
            return place
    return None
