"""Which columns of a table are states, inputs, responses, regressors and time."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bounds.errors import InputError, suggestion
from bounds.limits import dimension, several
from montecarlo.recordings.terms import Term, parse_formula

Names = str | int | Sequence[str | int] | None

_TIMES = (
    "timestamp", "datetime", "time", "t", "times", "timesec", "timems", "ts", "seconds", "date",
    "timestep", "step", "k", "sample", "index", "unnamed:0", "",
)  # fmt: skip
_HOW = (
    "Name the columns with --state a,b --input c for a trajectory, "
    "or with --response y --regressor a,b for a regression."
)


@dataclass(frozen=True)
class Wanted:
    """The names that the user gave, if any."""

    state: Names = None
    input: Names = None
    response: Names = None
    regressor: Names = None
    time: str | None = None
    by_position: bool = True  # whether 3 and c3 may stand for the third column

    @property
    def names(self) -> list[str]:
        """Every name, position and formula that was given."""
        given = (self.state, self.input, self.response, self.regressor, self.time)
        items = (str(item) for each in given if each is not None for item in several(each))
        return [part.strip() for item in items for part in item.split(",")]


@dataclass(frozen=True)
class Roles:
    """Column positions. A trajectory has y_t = x_{t+1}, so its responses are its states."""

    is_trajectory: bool
    responses: tuple[int, ...]
    others: tuple[int, ...]  # the other columns that the terms read
    terms: tuple[Term, ...]  # the inputs of a trajectory, or the regressors
    time: tuple[int, ...] = ()  # two, for a date and a time of day
    time_is_chosen: bool = False  # by the user, so that no other clock is looked for
    spare: tuple[int, ...] = ()  # the columns that their values may show to be a clock
    is_named: bool = True  # whether the user named the states, or each has a number as x1 has

    @property
    def used(self) -> tuple[int, ...]:
        return self.responses + self.others


def tidy(name: object) -> str:
    """Return a name on one line, without characters that a terminal would act on."""
    words = " ".join(unicodedata.normalize("NFC", str(name)).split())
    return "".join(character for character in words if character.isprintable())


def _key(name: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name)).casefold()


def _bare_key(name: str) -> str:
    """Also drop a unit, as in 'x1 (m)', but keep an index, as in 'x[1]'."""
    key = re.sub(r"[(\[](\d+)[)\]]", r"\1", _key(name), count=1)
    return re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]$", "", key)


def name_number(name: str) -> int | None:
    """Return the whole number that a name is, as that of a channel may be."""
    key = _bare_key(name) if name[:1].isdecimal() else ""
    return int(key) if key.isdecimal() and len(key) < 10 else None


def unnamed(count: int) -> list[str]:
    """Return the names of columns that have none."""
    return [f"c{i + 1}" for i in range(count)]


def same_names(first: Sequence[str], second: Sequence[str]) -> bool:
    return list(map(_key, first)) == list(map(_key, second))


def assign_roles(header: Sequence[str], wanted: Wanted) -> Roles:
    """Match the wanted names, or else x1…, u1… or y1…, z1…, ignoring case, spaces and units."""
    trajectory = wanted.state is not None or wanted.input is not None
    if trajectory and wanted.response is not None:
        raise InputError(f"A table is a trajectory or a regression, not both. {_HOW}")
    if trajectory or wanted.response is not None:
        regression = not trajectory
    elif wanted.regressor is not None:
        regression = bool(_numbered(header, "y")) or not _numbered(header, "x")
    else:
        regression = _looks_like_regression(header)

    def find(names: Names, letter: str | None, formulas: bool = True) -> list[Term]:
        return _find(header, names, letter, wanted.by_position, formulas)

    if regression:
        own, terms = find(wanted.response, "y", False), find(wanted.regressor, "z")
    else:
        own = find(wanted.state, "x", False)
        terms = find(wanted.input, "u" if wanted.state is None else None)
        terms += find(wanted.regressor, None)
    if not own:
        missing = "y1, y2, …" if regression else "x1, x2, …"
        raise InputError(f"No columns {missing} among: {_listed(header)}. {_HOW}")
    responses = _columns(own)
    plain = _columns([term for term in own + terms if term.is_column])
    if repeated := [column for column in plain if plain.count(column) > 1]:
        raise InputError(f"The column '{header[repeated[0]]}' is named twice.")
    dimension(len(responses), "n_y")
    others = tuple(column for column in dict.fromkeys(_columns(terms)) if column not in responses)
    if regression:
        return Roles(False, responses, others, tuple(terms))
    used = responses + others
    time = _time(header, wanted, used)
    if wanted.time is not None:
        return Roles(True, responses, others, tuple(terms), time, time_is_chosen=True)
    signals = [i for i, name in enumerate(header) if re.fullmatch(r"[xuyz]\d+", _bare_key(name))]
    spare = sorted(set(range(len(header))).difference(used, time, signals))
    is_named = wanted.state is not None or responses[0] in signals
    return Roles(True, responses, others, tuple(terms), time, spare=tuple(spare), is_named=is_named)


def _looks_like_regression(header: Sequence[str]) -> bool:
    if not _numbered(header, "y"):
        return False
    if not _numbered(header, "x"):
        return bool(_numbered(header, "z"))
    if not _numbered(header, "u"):
        raise InputError(f"With columns x and y, the table can be read in two ways. {_HOW}")
    return False


def _columns(terms: Sequence[Term]) -> tuple[int, ...]:
    return tuple(column for term in terms for column, _ in term.leaves)


def _find(
    header: Sequence[str], names: Names, letter: str | None, by_position: bool, formulas: bool
) -> list[Term]:
    """Return what the user named. Only text that is no column's name is read as a formula."""
    if names is None:
        return [Term.of_column(header[i], i) for i in (_numbered(header, letter) if letter else ())]
    given = names if isinstance(names, list | tuple | range) else [names]
    if any(not isinstance(name, str | int) for name in given):
        raise InputError("With a file or a table, give the names of columns, not their values.")
    found: list[Term] = []
    for name in map(tidy, given):
        parts = [name] if name in header else re.findall(r"(?:`[^`]*`|[^,])+", name)
        for part in filter(None, map(str.strip, parts)):
            if columns := _matches(header, part, by_position):
                found += [Term.of_column(header[i], i) for i in columns]
            elif formulas and re.search(r"[-+*/^(\[`]", part):
                if re.search(r"[-+*/^(]\s*\d+,\d|(^|,)\s*\d+,\d+\s*[-+*/^]", name):
                    raise InputError(f"Write the numbers in '{name}' with a decimal point.")
                found.append(_formula(header, part, by_position))
            else:
                raise _absent(header, part)
    return found


def _formula(header: Sequence[str], text: str, by_position: bool) -> Term:
    def find(name: str) -> int:
        if len(columns := _matches(header, name, by_position)) > 1:
            raise InputError(f"'{name}' has several columns. Pick one, as in {name}[1].")
        if not columns:
            raise _absent(header, name)
        return columns[0]

    try:
        return parse_formula(text, find)
    except InputError as error:
        near = suggestion(text, header[:50])
        hint = f" {near}" if near.startswith("Did") and "Did you" not in str(error) else ""
        raise InputError(f"'{text[:60]}' is not a column.{hint} {error}") from None


def _absent(header: Sequence[str], name: str) -> InputError:
    if not header:
        return InputError("The data hold no columns.")
    counted = f"There are {len(header)}, counted from 1. " if name.isdecimal() else ""
    if counted and any(name_number(column) is not None for column in header):
        counted = "Numbers are names here, so write a position as c1, c2, …. "
    return InputError(f"There is no column '{name}'. {counted}{suggestion(name, header[:50])}")


def _matches(header: Sequence[str], name: str, by_position: bool) -> list[int]:
    """Return the column of this name, else those of the matrix `name`, else that at a position."""
    for key in (str, _key, _bare_key):
        target = name if key is str else _key(name)
        matches = [i for i, column in enumerate(header) if key(column) == target]
        if len(matches) > 1:
            raise InputError(f"More than one column is called '{name}'. Rename one of them.")
        if matches:
            return matches
    matrix = re.compile(re.escape(name) + r"\[\d+\]")
    if matches := [i for i, column in enumerate(header) if matrix.fullmatch(column)]:
        return matches
    if by_position and (place := re.fullmatch(r"(c?)(\d{1,6})", name)):
        # Where columns have such names, a position would be mistaken for one.
        taken = any(re.fullmatch(rf"{place[1]}\d+", _bare_key(column)) for column in header)
        if not taken and 1 <= int(place[2]) <= len(header):
            return [int(place[2]) - 1]
    return []


def by_name(given: Any, names: Sequence[str], flag: str) -> tuple[Any, dict[int, Any]]:
    """Read a value for all, a mapping from names, or a list of both VALUE and "NAME=VALUE".

    Return the value for all, or None, and the others by their place in `names`.
    """
    common, found = None, {}
    if hasattr(given, "items"):
        pairs = list(given.items())
    else:
        items = [item for item in several(given) if item is not None]
        pairs = [item.rsplit("=", 1) for item in items if "=" in str(item)]
        plain = [item for item in items if "=" not in str(item)]
        if len(plain) > 1:
            raise InputError(f"{flag} has several values. Give each a name, as in {flag} NAME=2.")
        common = plain[0] if plain else None
    for key, value in pairs:
        name = tidy(key)
        places = _matches(names, name, False) or _matches(names, f"c{name}", False)
        if not places:
            advice = f"Repeat {flag} for each name." if "=" in name else suggestion(name, names)
            raise InputError(f"{flag} does not apply to '{name}'. {advice}")
        for place in places:
            if place in found:
                raise InputError(f"{flag} names '{names[place]}' twice.")
            found[place] = value
    return common, found


def _numbered(header: Sequence[str], letter: str) -> tuple[int, ...]:
    found: dict[int, int] = {}
    for position, name in enumerate(header):
        if match := re.fullmatch(rf"{letter}(\d{{0,6}})", _bare_key(name)):
            number = int(match[1] or 1)
            if number in found:
                raise InputError(
                    f"The columns '{header[found[number]]}' and '{name}' "
                    f"both stand for {letter}{number}. Rename one of them."
                )
            found[number] = position
    if absent := [n for n in range(1, max(found, default=0)) if n not in found]:
        raise InputError(
            f"There is a column {letter}{max(found)} but no {letter}{absent[0]}. {_HOW}"
        )
    return tuple(found[number] for number in sorted(found))


def is_time_name(name: str) -> bool:
    return bool(name) and _bare_key(name) in _TIMES


def _time(header: Sequence[str], wanted: Wanted, used: tuple[int, ...]) -> tuple[int, ...]:
    if wanted.time is not None:
        if _key(str(wanted.time)) == "none":
            return ()
        return _columns(_find(header, wanted.time, None, wanted.by_position, False))[:2]
    keys = {_bare_key(column): i for i, column in enumerate(header) if i not in used}
    if keys.get("", 0) != 0:  # only a first column without a name is an index
        del keys[""]
    if "date" in keys and "time" in keys:
        return keys["date"], keys["time"]
    return tuple(keys[key] for key in _TIMES if key in keys)[:1]


def _listed(header: Sequence[str]) -> str:
    return ", ".join(f"'{name[:40]}'" for name in header[:12]) + (", …" if len(header) > 12 else "")
