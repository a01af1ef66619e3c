"""Compiles a kernel only as far as LLVM's IR, to be optimised with the C function that it ends up in.

numba would optimise each kernel and generate its machine code, and then do both again within every caller.
No kernel is called from Python, so all but the last of those are wasted.
"""

from typing import Any

from numba.core import codegen, compiler


class _Unoptimised(codegen.JITCodeLibrary):
    """A library that can only be linked into another."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx = self.state.targetctx.subtarget()
        self.state.library = _Unoptimised(context.codegen(), function.__qualname__)
        context.get_executable = _no_executable
        return super().compile_extra(function)


def _no_executable(*_: Any) -> Any:
    """numba files a kernel under its executable, which must be a built-in function that is no other's."""
    return object().__sizeof__
