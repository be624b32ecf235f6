"""The record of which files in a report's folder the harness wrote."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath

from bounds.errors import InputError

MANIFEST = ".sme-bounds-files.json"
STAGING = ".sme-bounds-staging"

_VERSION = 1


class Manifest:
    """The checksums of the files that earlier runs wrote in `directory`."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self.checksums = _read(directory / MANIFEST)

    def owns(self, name: str) -> bool:
        """Say whether `name` is a file that the harness wrote and nobody has changed since."""
        path = self._directory / name
        return (
            name in self.checksums
            and _blocking_parent(self._directory, name) is None
            and not path.is_symlink()
            and path.is_file()
            and checksum(path.read_bytes()) in self.checksums[name]
        )

    def check_free(self, name: str) -> None:
        """Refuse a name that cannot be written without harm to something of the user's."""
        path = self._directory / name
        if parent := _blocking_parent(self._directory, name):
            problem = f"{parent} is a file or a link, where the report needs a folder"
        elif not (path.exists() or path.is_symlink()) or self.owns(name):
            return
        elif name in self.checksums:
            problem = f"{path} was changed after sme-bounds wrote it, and will not be overwritten"
        else:
            problem = f"{path} was not written by sme-bounds, and will not be overwritten"
        raise InputError(f"{problem}. Move it away, or choose another folder with --out.")


def checksum(content: bytes) -> str:
    """Return a checksum that survives git's conversion of line endings."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def manifest_bytes(checksums: Mapping[str, set[str]]) -> bytes:
    """Return the manifest's content, which depends on the report's files alone."""
    files = {name: " ".join(sorted(sums)) for name, sums in sorted(checksums.items())}
    return f"{json.dumps({'version': _VERSION, 'files': files}, indent=1)}\n".encode()


def is_inside(name: str) -> bool:
    """Say whether `name` is a plain relative path, which no system reads as leaving its folder."""
    parts = name.split("/")
    return (
        name.isprintable()
        and "\\" not in name
        and not PureWindowsPath(name).drive
        and parts[0] not in (MANIFEST, STAGING)
        and all(part.strip(". ") for part in parts)
    )


def _blocking_parent(directory: Path, name: str) -> Path | None:
    for parent in reversed(Path(name).parents[:-1]):
        path = directory / parent
        if path.is_symlink() or (path.exists() and not path.is_dir()):
            return path
    return None


def _read(path: Path) -> dict[str, set[str]]:
    if not path.exists():
        return {}
    try:
        content = json.loads(path.read_bytes())
        if content["version"] == _VERSION:
            return {n: set(sums.split()) for n, sums in content["files"].items() if is_inside(n)}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{path} is damaged or from a newer version, so the old report cannot be told from your "
        "own files. Remove the old report, or choose another folder with --out."
    )
