"""The one error that bad input raises, and the wording that such errors share."""

import dis
import inspect
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import SequenceMatcher, get_close_matches
from types import CodeType

_BODIES = "_read_by_bodies"


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, and the command line exits with 2.

    Examples
    --------
    >>> from bounds import make_law
    >>> try:
    ...     make_law("uniform", w_max=-1)
    ... except InputError as error:
    ...     "w_max" in str(error)
    True
    """


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or all of them if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    if near:
        return f"Did you mean '{by_folded[near[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else "There are none."


def reject_near_misses(cls: type, base: type, known: Iterable[str]) -> None:
    """Raise an `InputError` if a user's subclass of `base` defines a slip for a `known` name.

    Such a name would be ignored, and the default used in silence. An unused name counts as the
    user's own if the body of its class, or of a subclass, sets its known twin.
    """
    known = sorted(known)
    for name, defined in _unused(cls, base, known):
        twins = [twin for twin in known if _is_slip(name, twin)]
        if twins and defined.isdisjoint(twins):
            raise InputError(
                f"{cls.__name__} defines '{name}', which has no effect. "
                f"{suggestion(name, twins)} "
                f"A leading underscore, as in '_{name}', keeps a name of your own."
            )


def unused_names(cls: type, base: type, known: Iterable[str]) -> list[str]:
    """Return the names that a user's subclass of `base` defines, and that nothing reads."""
    return list(dict.fromkeys(name for name, _ in _unused(cls, base, known)))


def _unused(cls: type, base: type, known: Iterable[str]) -> Iterator[tuple[str, set[str]]]:
    """Yield each unused name, with all that its class and the subclasses of that define.

    A name is in use if it starts with an underscore or the user's methods read it. So it is if the
    body of its class, or of a subclass, reads it; a parent's body ran before it was set.
    """
    classes = [ancestor for ancestor in cls.__mro__ if ancestor not in base.__mro__]
    members = (value for ancestor in classes for value in vars(ancestor).values())
    in_use = {*known, *dir(base)}.union(*map(_names_read, members))
    defined: set[str] = set()
    for ancestor in classes:
        defined.update(vars(ancestor))
        in_use.update(getattr(cls, _BODIES, {}).get(ancestor, ()))
        for name in sorted(vars(ancestor).keys() - in_use):
            if not name.startswith("_"):
                yield name, defined


def note_class_bodies(cls: type) -> None:
    """Record the names that the bodies of a class and its mixins read, for `reject_near_misses`.

    Call it from `__init_subclass__`. A class from a notebook has no source to read later.
    """
    bodies: dict[type, set[str]] = {}
    for ancestor in reversed(cls.__mro__[:-1]):
        bodies |= vars(ancestor).get(_BODIES, {})
        if ancestor not in bodies:
            body = _running_body(ancestor) or (None if ancestor is cls else _saved_body(ancestor))
            steps = dis.get_instructions(body) if body else ()
            loads = (
                s for s in steps if s.opname.startswith("LOAD") and s.opcode not in dis.hasconst
            )
            bodies[ancestor] = {step.argval for step in loads if isinstance(step.argval, str)}
    setattr(cls, _BODIES, bodies)


def _running_body(cls: type) -> CodeType | None:
    """Return the code of the class's body, if the code around it is still running."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "builtins") == cls.__module__:
            bodies = [c for c in _bodies(frame.f_code, cls) if c.co_firstlineno <= frame.f_lineno]
            if bodies:
                return max(bodies, key=lambda code: code.co_firstlineno)
    return None


def _saved_body(cls: type) -> CodeType | None:
    """Return the code of a mixin's body from its source, unless that is this project's."""
    if cls.__module__.partition(".")[0] not in ("abc", "bounds", "reports"):
        with suppress(OSError, TypeError, SyntaxError):
            code = compile(textwrap.dedent(inspect.getsource(cls)), "", "exec")
            return next(_bodies(code, cls), None)
    return None


def _bodies(code: CodeType, cls: type) -> Iterator[CodeType]:
    return (c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == cls.__name__)


def _is_slip(name: str, twin: str) -> bool:
    """Whether the two differ only in case and underscores, or by a slip of the fingers."""
    typed, meant = (word.casefold().replace("_", "") for word in (name, twin))
    if typed == meant:
        return len(meant) > 1  # N is not n
    if len(meant) < 4 or (typed[1:] == meant[1:] and len(meant) < 7):  # u_max is not w_max
        return False
    if meant.endswith("y") and typed == meant[:-1] + "ies":
        return True
    if len(typed) == len(meant) and sum(a != b for a, b in zip(typed, meant, strict=True)) == 1:
        return len(meant) > 4
    extra, missing = Counter(typed) - Counter(meant), Counter(meant) - Counter(typed)
    slips = extra.total() + missing.total()
    return (
        slips <= (2 if len(meant) > 6 and not (extra and missing) else 1)
        and SequenceMatcher(None, typed, meant).ratio() >= 0.75
    )


def _names_read(member: object) -> set[str]:
    """Return the attributes and globals that a method or a property refers to."""
    for wrapper in ("fget", "func", "__func__"):
        if inspect.isfunction(inner := getattr(member, wrapper, None)):
            member = inner
    code = member
    if inspect.isfunction(member):
        code = getattr(inspect.unwrap(member), "__code__", None)
    if not isinstance(code, CodeType):
        return set()
    return set(code.co_names).union(*map(_names_read, code.co_consts))
