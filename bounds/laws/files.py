"""A user's law as a file: loading it, or an entry point, and writing one to start from."""

import keyword
import re
import sys
from collections.abc import Iterable
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

from bounds.errors import InputError
from bounds.laws.custom import CustomLaw
from bounds.laws.law import Law
from bounds.laws.on_sets import SetLaw
from bounds.laws.parameters import declared_parameters
from bounds.plugins import user_code
from bounds.users_classes import class_in_file, is_subclass

_BASES = (CustomLaw, SetLaw)


def law_in_file(path: Path, name: str, parameters: dict[str, Any]) -> Law:
    """Run the file, and return an instance of its class `name`."""
    cls = law_class_in_file(path, name)
    with user_code(str(path)):
        return _instance(cls, parameters)


def law_class_in_file(path: Path, name: str) -> type[Law]:
    return class_in_file(path, name, "law", _BASES)


def law_of_entry_point(entry: EntryPoint, parameters: dict[str, Any]) -> Law:
    """Return an instance of the class that an installed package offers."""
    law = _instance(class_of_entry_point(entry), parameters)
    law.name = entry.name
    return law


def class_of_entry_point(entry: EntryPoint) -> type[Law]:
    with user_code(f"The entry point '{entry.name} = {entry.value}'"):
        cls = entry.load()
        if not is_subclass(cls, _BASES):
            raise InputError("It must name a subclass of bounds.CustomLaw.")
    return cls


def reads_its_own_bounds(cls: type[Law], keys: Iterable[str]) -> bool:
    """Whether the class takes these keys itself: as its set, or as parameters that it declares."""
    own = declared_parameters(cls, reserved=set()).keys() & {"low", "high"}
    return issubclass(cls, SetLaw) or not own.isdisjoint(keys)


def _instance(cls: type[Law], parameters: dict[str, Any]) -> Law:
    if issubclass(cls, CustomLaw) and "set" in parameters and not hasattr(cls, "set"):
        if parameters["set"] != "box":
            raise InputError(
                f"{cls.__name__} is a CustomLaw, which is stated on a box. For a law on another "
                "set, subclass bounds.SetLaw."
            )
        parameters = {key: value for key, value in parameters.items() if key != "set"}
    law = cls(**parameters)
    if vars(law).keys().isdisjoint({"_given", "_solid"}):
        raise InputError(f"{cls.__name__}.__init__ must end with super().__init__(**parameters).")
    return law


# The two files that a new law starts from


LAW = '''\
"""A disturbance law for sme-bounds. This file is code that runs whenever the law is used."""

from bounds import CustomLaw


class {cls}(CustomLaw):
    """The law of x = w / w_max. It must have mean 0, and reach both ends of [-1, 1]."""

    dip = 0.5  # a parameter, which the scenario can set

    def density(self, x):
        # It need not be normalised. With SymPy's functions (sympy.exp, not numpy.exp), q_w is
        # derived symbolically and every horizon keeps its precision.
        return 1 - self.dip * x**2

    # In place of density, you can write one of these:
    #
    # def atoms(self):
    #     return {{-1: 0.25, 0: 0.5, 1: 0.25}}
    #
    # def mixture(self):  # a part is a SciPy law, a density or a number
    #     return [(0.9, lambda x: 1 - x**2), (0.05, -1), (0.05, 1)]
    #
    # def sampler(self, rng, size):  # for coordinates that depend on each other
    #     return rng.uniform(0, 1, (size, 1)) * rng.choice([-1, 1], (size, self.n))
'''

SCENARIO = """\
# x' = A x + B u + w, with w drawn from {stem}.py

[system]
A = [[0.8]]
B = [[1.0]]

[disturbance]
law = "{stem}.py:{cls}"
w_max = 1.0
# dip = 0.5

[input]
law = "uniform"
w_max = 1.0
"""

# Python finds a file with one of these names before the package, when run from its folder.
_SHADOWED = {"bounds", "montecarlo", "reports", "numpy", "scipy", "sympy", "pandas"}


def write_starter(name: str, folder: Path) -> tuple[Path, Path]:
    """Write a working law and its scenario into `folder`, and return their paths."""
    stem, cls = _names(name)
    texts = {folder / f"{stem}.py": LAW, folder / f"{stem}.toml": SCENARIO}
    written: list[Path] = []
    try:
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(text.format(stem=stem, cls=cls))
    except OSError as error:
        for ours in written:
            ours.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(f"'{path}' already exists. Choose another name.") from None
        raise InputError(f"'{path}' cannot be written: {error.strerror}.") from None
    return written[0], written[1]


def _names(name: str) -> tuple[str, str]:
    """Return the files' stem and the name of the class."""
    stem = name.removesuffix(".py")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", stem):
        raise InputError(
            f"{name!r} cannot name a law. Start with a letter, and use up to 64 letters, digits, "
            "- and _. The files are written to the current folder."
        )
    if stem in _SHADOWED or stem in sys.stdlib_module_names:
        raise InputError(f"{stem}.py would hide the Python module {stem}. Choose another name.")
    cls = "".join(word[:1].upper() + word[1:] for word in re.split("[_-]", stem))
    return stem, f"{cls}Law" if keyword.iskeyword(cls) or cls == "CustomLaw" else cls
