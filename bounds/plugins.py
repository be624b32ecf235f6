"""Code that the packages do not name: modules that are found by their place, and users' files."""

import hashlib
import inspect
import pkgutil
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from bounds.errors import InputError, suggestion
from bounds.neighbours import Neighbours
from bounds.text import read_text

Found = TypeVar("Found")

# What `math` and NumPy say when they are given a SymPy expression.
_NOT_A_NUMBER = re.compile(r"Cannot convert expression to float|ufunc.* type (Symbol|Add|Mul|Pow) ")


def modules_in(package: str) -> tuple[ModuleType, ...]:
    """Import the modules of a package, and return them in the order of their names."""
    return _modules_at(package, tuple(import_module(package).__path__))


@cache
def _modules_at(package: str, path: tuple[str, ...]) -> tuple[ModuleType, ...]:
    names = sorted(module.name for module in pkgutil.iter_modules(path))
    return tuple(import_module(f"{package}.{name}") for name in names)


def defined_in(module: ModuleType, base: type) -> list[Any]:
    """Return the subclasses of `base` that the module defines, and does not just import."""
    classes = (value for value in vars(module).values() if isinstance(value, type))
    return [cls for cls in classes if issubclass(cls, base) and cls.__module__ == module.__name__]


def named_classes(package: str, base: type) -> dict[str, Any]:
    """Return, by name, the subclasses of `base` in a package that set a `name` of their own."""
    return _named_at(modules_in(package), base)


@cache
def _named_at(modules: tuple[ModuleType, ...], base: type) -> dict[str, Any]:
    classes = (cls for module in modules for cls in defined_in(module, base))
    return by_name(((cls.name, cls) for cls in classes if vars(cls).get("name")), "classes")


def by_name(pairs: Iterable[tuple[str, Found]], kind: str) -> dict[str, Found]:
    """Index what modules offer, so that a new file cannot replace another's entry in silence."""
    found: dict[str, Found] = {}
    for name, each in pairs:
        if found.setdefault(name, each) is not each:
            raise InputError(f"Two different {kind} are called '{name}'. Rename one of them.")
    return found


def named_class(package: str, base: type, kind: str, name: object) -> Any:
    """Return the class of this name in a package, or say that there is none."""
    classes = named_classes(package, base)
    if not isinstance(name, str) or name not in classes:
        raise InputError(f"There is no {kind} {name!r}. {suggestion(str(name), classes)}")
    return classes[name]


def build(package: str, base: type, kind: str, name: object, /, *given: Any, **keys: Any) -> Any:
    """Return an instance of the class that a file names, or say what is wrong with its keys."""
    cls = named_class(package, base, kind, name)
    taken = list(inspect.signature(cls).parameters.values())[len(given) :]
    for key in sorted(keys.keys() - {parameter.name for parameter in taken}):
        hint = suggestion(key, [parameter.name for parameter in taken]) if taken else ""
        raise InputError(f"The {kind} '{name}' has no parameter '{key}'. {hint}".rstrip())
    for parameter in taken:
        if parameter.default is parameter.empty and parameter.name not in keys:
            raise InputError(f"The {kind} '{name}' needs the parameter '{parameter.name}'.")
    return cls(*given, **keys)


class LocatedError(InputError):
    """An error whose message says where in the user's file `filename` it arose."""

    filename = ""


@contextmanager
def user_code(filename: str, line: int | None = None) -> Iterator[None]:
    """Turn any error into an `InputError` at the last line of `filename` that ran, or at `line`.

    If it arose in a module that the file imports from its folder, that line is named too.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = list(traceback.walk_tb(error.__traceback__))
        lines = [number for frame, number in frames if frame.f_code.co_filename == filename]
        line, text = lines[-1] if lines else line, str(error)
        if isinstance(error, SyntaxError) and error.filename == filename:
            line, text = error.lineno, error.msg
        if not isinstance(error, InputError):
            text = f"{type(error).__name__}: {text}"
            if _NOT_A_NUMBER.search(text):
                text += ". A formula in symbols needs SymPy's functions, such as sympy.exp."
        elif isinstance(error, LocatedError) and error.filename == filename:
            raise
        beside = [(f.f_code.co_filename, n) for f, n in frames if neighbours_of(f.f_globals)]
        if beside and beside[-1][0] != filename and not isinstance(error, LocatedError):
            text = f"{beside[-1][0]}, line {beside[-1][1]}: {text}"
        located = LocatedError(f"{filename}{f', line {line}' if line else ''}: {text}")
        located.filename = filename
        raise located from error


def neighbours_of(members: dict[str, Any]) -> Neighbours | None:
    """Return the neighbours that a module is one of, if it is."""
    loader = members.get("__loader__")
    return loader if isinstance(loader, Neighbours) else None


@dataclass(frozen=True)
class Source:
    """The text of a Python file, which can be run on a machine that does not have the file.

    It has the `neighbours` that it imports. If it is itself one of them, `name` says which.
    """

    filename: str
    text: str
    neighbours: Neighbours = field(default_factory=Neighbours)
    name: str = ""

    @classmethod
    def read(cls, path: Path) -> "Source":
        """Read the file as an editor may have saved it."""
        text = read_text(path)
        return cls(str(path), text, Neighbours.of(path, text))

    @property
    def module_name(self) -> str:
        """A name that no other module has, whatever the file is called."""
        content = f"{self.filename}\n{self.neighbours.package}\n{self.text}"
        return f"_sme_bounds_user_{hashlib.sha256(content.encode()).hexdigest()[:16]}"

    def run(self) -> ModuleType:
        """Run the text as a new module."""
        module = ModuleType(self.module_name)
        vars(module).update(__file__=self.filename, __source__=self)
        self.neighbours.forget()
        self.neighbours.serve(module)
        sys.modules[self.module_name] = module
        try:
            with user_code(self.filename):
                exec(compile(self.text, self.filename, "exec", dont_inherit=True), vars(module))
        except InputError:
            del sys.modules[self.module_name]
            raise
        return module

    def module(self) -> ModuleType:
        """Return the module, running the text only if this process has not yet done so."""
        if self.name:
            return self.neighbours.module(self.name)
        return sys.modules.get(self.module_name) or self.run()


def restore(origin: type | tuple[Source, str], state: dict[str, Any]) -> Any:
    """Return an instance of a user's class. Saved pickles name this function, so it stays here."""
    cls = origin if isinstance(origin, type) else getattr(origin[0].module(), origin[1])
    instance: Any = object.__new__(cls)
    vars(instance).update(state)
    return instance
