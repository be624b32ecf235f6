"""A function that stands for its compiled form, and loads Numba only when that is needed."""

import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, Self

from montecarlo.compiling import interpreting
from montecarlo.compiling.allowance import allowance_for

_building = threading.RLock()


class Kernel(partial):
    """It is a `partial` so that, once pointed at the compiled code, a call runs no Python."""

    __name__: str
    _function: Any
    _options: dict[str, Any]
    _folder: Path
    _patient: bool
    _dispatcher: Any
    _start: Callable[..., Any]

    def __new__(cls, function: Any, options: dict[str, Any], patient: bool = False) -> Self:
        self = super().__new__(cls, function)
        update_wrapper(self, function)
        self._function, self._options, self._patient = function, options, patient
        self._folder, self._dispatcher = Path(inspect.getfile(function)).parent, None
        _digest(self._folder)  # of the source that is imported, whatever becomes of it later
        self._start = self._first_calls  # A partial does not hold its target during a call.
        self._point_at(self._start)
        return self

    def __reduce__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"<kernel {self.__name__}>"

    @property
    def dispatcher(self) -> Any:
        """Numba's own object."""
        if self._dispatcher is None:
            from montecarlo.compiling.dispatching import dispatcher_for

            # Numba notices a change to a function's own file, but not to the others that it calls.
            digests = sorted({_digest(kernel._folder) for kernel in self._reached()})
            with _building:
                if self._dispatcher is None:
                    self._dispatcher = dispatcher_for(self._function, digests, self._options)
        return self._dispatcher

    # Numba reads these three from a function that compiled code calls.

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    @property
    def targetoptions(self) -> dict[str, Any]:
        return self.dispatcher.targetoptions

    @property
    def py_func(self) -> FunctionType:
        return self._function

    def in_python(self, scope: dict[str, Any]) -> Callable[..., Any]:
        """Return a copy for Python to run. It and all that it calls see the names in `scope`."""
        spaces = {kernel: kernel._function.__globals__ | scope for kernel in self._reached()}
        copies = {
            kernel: FunctionType(kernel._function.__code__, space, kernel.__name__)
            for kernel, space in spaces.items()
        }
        for kernel, space in spaces.items():
            space |= {name: copies[callee] for name, callee in kernel._callees().items()}
        return copies[self]

    def _first_calls(self, *arguments: Any, **named: Any) -> Any:
        if not self._patient or named:
            self._point_at(self.dispatcher)
            return self(*arguments, **named)
        allowance = allowance_for(self._folder, _digest(self._folder))
        if (seconds := allowance.seconds_for(self.__name__)) > 0:
            with allowance.spending():
                finished, result = interpreting.attempt(self.in_python, arguments, seconds)
            if finished:
                return result
        self._point_at(self.dispatcher)
        result = self(*arguments)
        allowance.note_compiled(self.__name__)
        return result

    def _point_at(self, target: Callable[..., Any]) -> None:
        self.__setstate__((target, (), {}, vars(self)))  # type: ignore[attr-defined]

    def _callees(self) -> dict[str, "Kernel"]:
        space, names = self._function.__globals__, self._function.__code__.co_names
        return {name: space[name] for name in names if isinstance(space.get(name), Kernel)}

    def _reached(self) -> list["Kernel"]:
        """Return this kernel, and all that a call of it can lead to."""
        found: list[Kernel] = [self]
        for kernel in found:
            found += [callee for callee in kernel._callees().values() if callee not in found]
        return found


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]
