"""A shorter way through Numba for functions that only compiled code calls.

Numba optimises each function and makes machine code of it. Each caller then takes a copy of its
LLVM code, and does both again. Here the first round is left out. That rests on Numba's private
parts, so `dispatching` takes this way only with the versions that are known to have them.
"""

from typing import Any

from numba.core import codegen, compiler


class ForLinking(compiler.Compiler):
    """Numba's own passes, which write into a library that is never run."""

    def define_pipelines(self) -> Any:
        self.state.library = _Unfinished(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        return super().define_pipelines()


class _Unfinished(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    """Numba's code generator, less the step that writes into a function's machine code."""

    def __init__(self, generator: Any) -> None:
        self._inner = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def set_env(self, *details: Any) -> None:
        pass
