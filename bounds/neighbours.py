"""The modules beside a user's file, which it can import wherever its text is sent.

The folder is never put on `sys.path`. Its modules go into a package of their own, so that they
hide no library, and two folders may each have a helpers.py.
"""

import ast
import builtins
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from bounds.errors import InputError
from bounds.text import read_text


class File(NamedTuple):
    """A module's dotted name and its code. A package without an __init__.py has no text."""

    name: str
    filename: str
    text: str
    is_package: bool = False


@dataclass(frozen=True)
class Neighbours:
    """The files that one file imports from its folder, and Python's finder and loader for them."""

    files: tuple[File, ...] = ()

    @classmethod
    def of(cls, path: Path, text: str) -> "Neighbours":
        """Read what the import statements of the file name, and what theirs name in turn."""
        found: dict[str, list[File]] = {}
        waiting = [text]
        while waiting:
            for name in set(_imported(waiting.pop())) - found.keys():
                found[name] = list(_beside(path.parent, name))
                waiting += [file.text for file in found[name]]
        return cls(tuple(sorted(file for files in found.values() for file in files)))

    @cached_property
    def package(self) -> str:
        """A name that changes with any of the files."""
        return f"_sme_bounds_beside_{hashlib.sha256(repr(self.files).encode()).hexdigest()[:16]}"

    @cached_property
    def _by_module(self) -> dict[str, File]:
        return {f"{self.package}.{file.name}": file for file in self.files}

    def file_of(self, module: str) -> File:
        return self._by_module[module]

    def module(self, name: str) -> ModuleType:
        """Import one of the files."""
        if self.package not in sys.modules:
            import cloudpickle

            package = module_from_spec(ModuleSpec(self.package, None, is_package=True))
            sys.modules[self.package] = package
            cloudpickle.register_pickle_by_value(package)  # No worker could find it by its name.
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        return import_module(f"{self.package}.{name}")

    def serve(self, module: ModuleType) -> None:
        """Let the import statements of `module` find the files."""
        if self.files:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}

    def forget(self) -> None:
        """Have the files run again when they are next imported."""
        for name in (self.package, *self._by_module):
            sys.modules.pop(name, None)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or f"{self.package}.{top}" not in self._by_module:
            return builtins.__import__(name, globals, locals, fromlist, level)
        first = self.module(top)
        named = builtins.__import__(f"{self.package}.{name}", fromlist=fromlist)
        return named if fromlist else first

    # What Python's import system calls

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (file := self._by_module.get(name)) is None:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, origin=file.filename, is_package=file.is_package)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        file = self.file_of(module.__name__)
        module.__file__ = file.filename
        self.serve(module)
        exec(compile(file.text, file.filename, "exec", dont_inherit=True), vars(module))


def _imported(text: str) -> Iterator[str]:
    """Yield the first part of each absolute import. An error is reported when the text is run."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _beside(folder: Path, name: str) -> Iterator[File]:
    """Yield the files of the module or package `name`, unless Python's own import should serve."""
    module, package = folder / f"{name}.py", folder / name
    is_module = module.is_file() and not (package / "__init__.py").is_file()
    if not (is_module or package.is_dir()) or _is_pythons(name, module if is_module else package):
        return
    if is_module:
        yield File(name, str(module), read_text(module))
    else:
        yield from _in_package(package, name)


def _is_pythons(name: str, ours: Path) -> bool:
    """Whether the name is a library's, or Python finds this very file or a better one by it."""
    try:
        spec = find_spec(name)
    except ValueError:  # it is imported, and was not found on any path
        return True
    if spec is None:
        return False
    places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
    is_bare_folder = ours.is_dir() and not (ours / "__init__.py").is_file()
    return (
        is_bare_folder
        or name in {*sys.stdlib_module_names, "bounds", "montecarlo", "reports"}
        or any(not {"site-packages", "dist-packages"}.isdisjoint(place.parts) for place in places)
        or ours.resolve() in map(Path.resolve, places)
    )


def _in_package(folder: Path, name: str) -> Iterator[File]:
    start = folder / "__init__.py"
    yield File(name, str(start), read_text(start) if start.is_file() else "", is_package=True)
    for path in sorted(folder.iterdir()):
        if not path.stem.isidentifier() or path.stem in ("__init__", "__pycache__"):
            continue
        with suppress(InputError, OSError):  # one that cannot be read may not be needed
            if path.suffix == ".py":
                yield File(f"{name}.{path.stem}", str(path), read_text(path))
            elif path.is_dir() and not path.is_symlink() and any(path.glob("*.py")):
                yield from _in_package(path, f"{name}.{path.name}")
