"""Two changes to numba's way of compiling, which each save time."""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler


class HelperCompiler(compiler.Compiler):
    """Leaves a helper as instructions for its callers to take in.

    numba would optimise it and make machine code of it, and then do both again for each caller.
    """

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Instructions(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Instructions(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The caller does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """numba gives machine code a way to Python's objects through this. A helper needs none."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class ShortLoopCompiler(compiler.Compiler):
    """For code whose loops have a dozen turns. Unrolling those only adds branches."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _ShortLoops(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _ShortLoops(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = options.loop_interleaving = options.loop_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)
