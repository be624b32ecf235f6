"""The folder that a report is written to, and how a new report replaces the old one there."""

import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePath, PureWindowsPath
from typing import Self

from bounds.errors import InputError
from montecarlo.store.atomic import explaining, free_name_beside, not_replaced, patiently

# The record of which files in a report's folder the harness wrote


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


# Putting a new report in the place of the old one, whole or not at all


def publish(directory: Path, files: Mapping[str, bytes]) -> None:
    """Make `files` the report in `directory`, and remove what is left of the previous one."""
    directory.mkdir(parents=True, exist_ok=True)
    with _locked(directory), _staging(directory) as staging:
        old = Manifest(directory)
        for name in files:
            old.check_free(name)
        stale = [name for name in old.checksums if name not in files and old.owns(name)]
        new = {name: {checksum(content)} for name, content in files.items()}
        both = {**old.checksums, **{n: new[n] | old.checksums.get(n, set()) for n in new}}
        # The first manifest owns both reports, so a run killed halfway is mended by the next.
        steps = [
            (MANIFEST, manifest_bytes(both)),
            *files.items(),
            *((name, None) for name in stale),
            (MANIFEST, manifest_bytes(new)),
        ]
        try:
            _apply(directory, staging, steps)
        finally:
            _remove_empty_folders(directory, [*stale, *files])


def _apply(directory: Path, staging: Path, steps: list[tuple[str, bytes | None]]) -> None:
    """Write or remove each file. All that needs disk space happens before the first change."""
    for i, (name, content) in enumerate(steps):
        target = directory / name
        if content is not None:
            target.parent.mkdir(parents=True, exist_ok=True)
            (staging / f"{i}.new").write_bytes(content)
        if target.exists():
            shutil.copy2(target, staging / f"{i}.old")
    begun = []
    try:
        for i, (name, content) in enumerate(steps):
            begun.append((staging / f"{i}.old", directory / name))
            if content is None:
                patiently((directory / name).unlink)
            else:
                patiently(partial((staging / f"{i}.new").replace, directory / name))
    except BaseException:
        for backup, target in reversed(begun):
            with suppress(OSError):
                backup.replace(target) if backup.exists() else target.unlink()
        raise


def _remove_empty_folders(directory: Path, names: list[str]) -> None:
    for folder in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (directory / folder).rmdir()


@contextmanager
def _staging(directory: Path) -> Iterator[Path]:
    staging = directory / STAGING
    shutil.rmtree(staging, ignore_errors=True)  # Left by a run that was killed.
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    """Let runs publish one at a time, where the system can lock a folder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(directory, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


# The folder that a report is written to


class Output:
    """Collects a report's files, and publishes them together if the `with` block succeeds.

    They replace the previous report. A file that the harness did not write, or that was changed
    since, is never deleted or overwritten. `expects` names files that the report will have, so
    that a clash is an `InputError` on entry and not after the simulation.

    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with Output(folder) as out:
    ...         out.write_text("claims/rate.md", "# Rate")
    ...     Path(folder, "claims/rate.md").read_text()
    '# Rate'
    """

    def __init__(
        self, directory: str | os.PathLike[str], expects: Iterable[str] = ("README.md",)
    ) -> None:
        self.directory = Path(directory).expanduser()
        self._target = self.directory.absolute()
        self._failure = f"Cannot write the report to {self.directory}"
        self._expects = tuple(expects)
        self._files: dict[str, bytes] = {}
        self._previous: Manifest | None = None

    def __enter__(self) -> Self:
        with explaining(self._failure):
            lineage = (self._target, *self._target.parents)
            nearest = next(path for path in lineage if path.exists() or path.is_symlink())
            tempfile.TemporaryFile(dir=nearest).close()
            self._previous = Manifest(self._target)
        for name in self._expects:
            self.check(name)
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        files, self._files, self._previous = self._files, {}, None
        if kind is None:
            with explaining(self._failure):
                self._publish(files)

    def _publish(self, files: dict[str, bytes]) -> None:
        try:
            publish(self._target, files)
        except PermissionError as cause:
            spare = free_name_beside(self._target.resolve())
            try:
                publish(spare, files)
            except OSError:
                with suppress(OSError):
                    spare.rmdir()
                raise cause from None
            raise not_replaced(self.directory, cause, spare) from cause

    def check(self, name: str) -> None:
        """Raise `InputError` now if the file `name` could not be written later."""
        if self._previous is None:
            raise RuntimeError("An Output is used inside `with Output(directory) as out:`.")
        if not is_inside(name):
            raise InputError(f"{name!r} is not a file name inside {self.directory}.")
        with explaining(self._failure):
            self._previous.check_free(name)

    def write_bytes(self, name: str | PurePath, content: bytes) -> None:
        """Add a file to the report. `name` is relative to the folder, with forward slashes."""
        name = name.as_posix() if isinstance(name, PurePath) else name
        self.check(name)
        self._files[name] = bytes(content)

    def write_text(self, name: str | PurePath, text: str) -> None:
        """Add a text file to the report, in UTF-8."""
        self.write_bytes(name, text.encode(errors="replace"))
