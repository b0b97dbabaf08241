# SPDX-License-Identifier: GPL-3.0-or-later
"""Every use of a name that numba does not promise to keep.

Each service first looks for the names that it needs. Without them it does nothing, or tells its caller so.
The one exception is `cgutils`, which numba's own guide to extensions uses: vector code cannot do without it.
"""

import io
import itertools
import os
import pickle
import pkgutil
from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import attrgetter
from typing import Any, Protocol

import numba
from llvmlite import binding
from numba.core import cgutils as cgutils

FORMAT = 2  # raise it whenever `_dump` changes

_CACHE_NAMES = (
    "numba.core.caching:NullCache",
    "numba.core.codegen:CodeLibrary.has_dynamic_globals",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.environment:_rebuild_env",
    "numba.core.funcdesc:FunctionDescriptor.llvm_cfunc_wrapper_name",
    "numba.core.funcdesc:FunctionDescriptor.llvm_cpython_wrapper_name",
    "numba.core.funcdesc:FunctionDescriptor.llvm_func_name",
    "numba.core.runtime._nrt_python:c_helpers",
    "numba.core.serialize:dumps",
    "numba.core.sigutils:normalize_signature",
)
_KERNEL_ATTRIBUTES = ("_cache.load_overload", "_cache.save_overload", "targetoptions", "targetctx.refresh")
_CODEGEN_ATTRIBUTES = ("magic_tuple", "_engine._defined_symbols")
_LIBRARY_ATTRIBUTES = ("_final_module", "_get_module_for_linking")

_declared: set[str] = set()  # symbols that LLVM is known to have


@cache
def _find(name: str) -> Any:
    """What "module:attribute" names, or None."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


# ---- compiling


def without_reference_counts() -> dict[str, bool]:
    """The option of `njit` for a kernel that makes no array."""
    return {"_nrt": False} if _find("numba.core.cpu:CPUTargetOptions._nrt") else {}


def watch_compiles(on_start: Callable[[], None], on_end: Callable[[], None]) -> None:
    """The calls nest, as a kernel's callees are compiled in the course of its own compile."""
    listener, register = _find("numba.core.event:Listener"), _find("numba.core.event:register")
    if listener and register:
        methods = {"on_start": lambda *_: on_start(), "on_end": lambda *_: on_end()}
        register("numba:compile", type("Watcher", (listener,), methods)())


def divert_first_calls(kernel: Any, run: Callable[[Callable[[], Any]], Any]) -> None:
    """When Python calls the kernel with new types, `run` gets the function that loads or compiles it."""
    prepare = getattr(kernel, "_compile_for_args", None)
    holds_lock = _find("numba.core.compiler_lock:global_compiler_lock.is_locked")
    if not (prepare and holds_lock):
        return

    def diverted(*arguments: Any) -> Any:
        job = partial(prepare, *arguments)
        return job() if holds_lock() else run(job)  # no other thread could take the lock

    kernel._compile_for_args = diverted


def name_symbols_apart() -> None:
    """Keeps the linker from taking one function for another that a different run compiled.

    A symbol holds the function's name, a serial number and the arguments' types. That does not tell closures
    apart, nor record types, which go by a serial number too. So each process counts from a random start.
    """
    identity = _find("numba.core.bytecode:FunctionIdentity")
    if hasattr(identity, "_unique_ids"):
        identity._unique_ids = itertools.count(int.from_bytes(os.urandom(6), "little"))


# ---- a cache of our own


class Entries(Protocol):
    """One kernel's compiled code, as bytes. A key is the arguments' types and the result's."""

    def read(self, key: tuple[Any, Any]) -> bytes | None: ...
    def write(self, key: tuple[Any, Any], content: bytes) -> None: ...


@cache
def can_replace_cache() -> bool:
    """Whether this numba has all that the rest of this file uses."""
    try:
        kernel: Any = numba.njit(lambda: None)
        attrgetter(*_KERNEL_ATTRIBUTES)(kernel)
        attrgetter(*_CODEGEN_ATTRIBUTES)(codegen := kernel.targetctx.codegen())
        attrgetter(*_LIBRARY_ATTRIBUTES)(codegen.create_library("trial"))
    except AttributeError:
        return False
    return all(map(_find, _CACHE_NAMES))


def processor(kernel: Any) -> tuple[str, ...]:
    """What it is compiled for: the platform, the processor's name and its features."""
    return _processor(kernel.targetctx.codegen())


@cache
def _processor(codegen: Any) -> tuple[str, ...]:
    return tuple(codegen.magic_tuple())


def replace_cache(kernel: Any, entries: Entries) -> None:
    key_of = _find("numba.core.sigutils:normalize_signature")

    def load_overload(signature: Any, context: Any) -> Any:
        key = key_of(signature)
        content = entries.read(key)
        return _load(content, key[0], context) if content else None

    def save_overload(signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold only in this run
            entries.write(key_of(signature), _dump(result))

    kernel._cache = _find("numba.core.caching:NullCache")()
    kernel._cache.load_overload = load_overload
    kernel._cache.save_overload = save_overload


def _dump(result: Any) -> bytes:
    module = result.library._final_module
    outside = (value.name for value in (*module.functions, *module.global_variables) if value.is_declaration)
    symbols = list(filter(binding.address_of_symbol, outside))
    parts = result._reduce()
    # The callees' environments are slow to load, and serve only exceptions whose text is made at run time.
    if not any(each.name.startswith("__excinfo_unwrap") for each in module.functions):
        parts = tuple(() if _are_environments(each) else each for each in parts)
    return bytes(_find("numba.core.serialize:dumps")((symbols, tuple(result.signature.args), parts)))


def _are_environments(part: Any) -> bool:
    return type(part) is tuple and all(hasattr(each, "env_name") for each in part)


def _load(content: bytes, argument_types: Sequence[Any], context: Any) -> Any:
    """None if the types are not the stored ones, as when a class is made anew in each run.

    It leaves out the parts of numba's own way that only its compiler needs, which take most of the time.
    """
    symbols, stored_types, (library, names, *rest) = _Unpickler(io.BytesIO(content)).load()
    if stored_types != tuple(argument_types):
        return None
    _declare_memory_functions()
    if not all(map(binding.address_of_symbol, set(symbols) - _declared)):
        context.refresh()  # sets up the whole compiler
    _declared.update(symbols)

    # The bitcode is parsed only if a kernel that calls this one has to be compiled.
    title, kind, (object_code, bitcode) = library
    entry_points = names.llvm_func_name, names.llvm_cpython_wrapper_name, names.llvm_cfunc_wrapper_name
    context.codegen()._engine._defined_symbols.update(entry_points)
    rebuild = _find("numba.core.compiler:CompileResult._rebuild")
    result = rebuild(context, (title, kind, (object_code, _no_bitcode())), names, *rest)
    result.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
    return result


@cache
def _declare_memory_functions() -> None:
    """numba's own start also compiles its reference counting, of which each kernel already has a copy."""
    for name, address in _find("numba.core.runtime._nrt_python:c_helpers").items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _environment(module: str, *rest: Any) -> Any:
    """numba would import each part of itself that the code came from, for globals that no kernel reads."""
    return _find("numba.core.environment:_rebuild_env")(
        "numba" if module.startswith("numba.") else module, *rest
    )


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return _environment if found is _find("numba.core.environment:_rebuild_env") else found


@cache
def _no_bitcode() -> bytes:
    return bytes(binding.parse_assembly("").as_bitcode())
