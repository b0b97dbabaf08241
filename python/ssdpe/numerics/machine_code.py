# SPDX-License-Identifier: GPL-3.0-or-later
"""A compiled kernel as bytes, and back.

Loading leaves out the parts of numba's own way that only its compiler needs, which take most of the time.
"""

import io
import pickle
from collections.abc import Sequence
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core import environment, serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

FORMAT = 1  # raise it whenever `dump` changes


def dump(result: Any) -> bytes:
    module = result.library._final_module
    outside = (value.name for value in (*module.functions, *module.global_variables) if value.is_declaration)
    symbols = list(filter(binding.address_of_symbol, outside))
    return bytes(serialize.dumps((symbols, tuple(result.signature.args), result._reduce())))


def _environment(module: str, *rest: Any) -> Any:
    """numba would import each part of itself that the code came from, for globals that no kernel reads."""
    return environment._rebuild_env("numba" if module.startswith("numba.") else module, *rest)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return _environment if found is environment._rebuild_env else found


@cache
def _no_bitcode() -> bytes:
    return bytes(binding.parse_assembly("").as_bitcode())


def load(content: bytes, argument_types: Sequence[Any], context: Any) -> Any:
    """None if the types are not the stored ones, as when a class is made anew in each run."""
    symbols, stored_types, (library, names, *rest) = _Unpickler(io.BytesIO(content)).load()
    if stored_types != tuple(argument_types):
        return None
    rtsys.initialize(context)
    if not all(map(binding.address_of_symbol, symbols)):
        context.refresh()  # sets up the whole compiler

    # The bitcode is parsed only if a kernel that calls this one has to be compiled.
    title, kind, (object_code, bitcode) = library
    entry_points = names.llvm_func_name, names.llvm_cpython_wrapper_name, names.llvm_cfunc_wrapper_name
    context.codegen()._engine._defined_symbols.update(entry_points)
    result = CompileResult._rebuild(context, (title, kind, (object_code, _no_bitcode())), names, *rest)
    result.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
    return result
