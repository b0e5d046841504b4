"""Compiling a helper only as far as is needed to link it into kernels.

numba optimises every function with all that it calls, and makes machine code of it. For a helper that work is
wasted, since each kernel does both again. Skipping the work about halves the time of a first run.

numba has no public switch for this, so the work is skipped only on the releases of numba that were tested.
"""

from typing import Any

import numba

TESTED_NUMBA = numba.version_info.short in {(0, 68)}


def _link_only_pipeline() -> type:
    """Return a numba compiler class that neither optimises a function nor makes machine code of it."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Unoptimised(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            """Do nothing, since each kernel optimises the helpers that it links."""

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class LinkOnly(Compiler):
        def compile_extra(self, function: Any) -> Any:
            state = self.state
            state.flags.no_compile = True
            state.library = Unoptimised(state.targetctx.codegen(), function.__qualname__)
            result = super().compile_extra(function)
            # numba files a function under its entry point, which must be a builtin. This one is never called.
            entry_point = [result].copy
            result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
            return result._replace(entry_point=entry_point)

    return LinkOnly


def helper_options() -> dict[str, Any]:
    """Return the `njit` options that select the link-only compiler, or no options on an untested numba."""
    try:
        return {"pipeline_class": _link_only_pipeline()} if TESTED_NUMBA else {}
    except ImportError:
        return {}
