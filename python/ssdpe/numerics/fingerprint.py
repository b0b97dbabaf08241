# SPDX-License-Identifier: GPL-3.0-or-later
"""A digest of all that goes into a kernel: its code, and the functions and constants that it names.

It is taken from the loaded objects, so it does not depend on paths, dates, comments or line numbers,
and a file that changes under a running program cannot put old code under a new name.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import Enum, EnumMeta
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", *sys.stdlib_module_names}  # known by their versions
_PLAIN = {type(None), str, int, float, bool, bytes}

Known = dict[Any, tuple[str, set[Any]]]  # functions and classes, each with its digest and its kernels


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _named_values(function: FunctionType) -> Iterator[Any]:
    """Its closure, its globals, and what it takes from modules as `module.name`."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents
    names = dict.fromkeys(_names(function.__code__))
    spaces = [function.__globals__]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            yield value
            ours = isinstance(value, ModuleType) and not _is_library(value.__name__)
            if ours and not any(vars(value) is known for known in spaces):
                spaces.append(vars(value))


def _type_parts(kind: Any) -> list[Any]:
    """The name of a named tuple's type leaves out its module and its fields."""
    if isinstance(kind, types.Dispatcher):
        return [kind.dispatcher]
    members = kind.types if hasattr(kind, "types") else [str(kind)]
    return [getattr(kind, "instance_class", None), *members]


def _class_parts(kind: Any) -> list[Any]:
    name = f"{kind.__module__}.{kind.__qualname__}"
    if _is_library(kind.__module__):
        return [name]
    if hasattr(kind, "_fields"):
        return [name, kind._fields, kind._field_defaults]
    if isinstance(kind, EnumMeta):
        return [name, list(kind.__members__.values())]
    members = {key: v for key, v in vars(kind).items() if key[:2] != "__" or isinstance(v, FunctionType)}
    members.pop("_abc_impl", None)
    return [name, kind.__bases__, members]


def _parts(value: Any) -> list[Any]:
    """What a value consists of, down to numbers and strings."""
    match value:
        case FunctionType() if _is_library(value.__globals__.get("__name__")):
            return [value.__module__, value.__qualname__, getattr(value, "__wrapped__", None)]
        case FunctionType():
            defaults = value.__defaults__, value.__kwdefaults__
            return [value.__module__, value.__code__, defaults, *_named_values(value)]
        case CodeType():
            return [value.co_name, value.co_code, value.co_consts, value.co_names, value.co_varnames]
        case types.Type():
            return _type_parts(value)
        case type():
            return _class_parts(value)
        case ModuleType():
            return [value.__name__]
        case np.ndarray():
            return [str(value.dtype), value.shape, value.strides, value.tobytes()]
        case np.generic():  # its text leaves out its type
            return [np.asarray(value)]
        case Enum():
            return [type(value), value.name, value.value]
        case tuple() | list():
            return [type(value), *value]
        case set() | frozenset():
            return sorted(value, key=repr)
        case dict():
            return list(value.items())
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case property():
            return [value.fget]
    if is_jitted(value):
        return [value.py_func, getattr(value, "targetoptions", None)]
    if inner := getattr(value, "__wrapped__", None):  # as of an intrinsic
        return [inner]
    if _is_library(type(value).__module__) or not hasattr(value, "__dict__"):
        return [repr(value)]
    return [type(value), vars(value)]


class Fingerprint:
    """`kernels` are those that were met on the way.

    A function or class goes in by a digest of its own. Those in `known` are taken to be unchanged.
    """

    def __init__(self, *values: Any, known: Known | None = None) -> None:
        self.kernels: set[Any] = set()
        self._known = {} if known is None else known
        self._open: list[Any] = []  # the functions and classes whose digests are being taken
        self._cycles = 0  # how often one of those was met again
        self.digest = self._digest(values)

    def _digest(self, parts: Iterable[Any]) -> str:
        return hashlib.sha256(self._text(parts).encode()).hexdigest()[:24]

    def _text(self, parts: Iterable[Any]) -> str:
        return ",".join([repr(each) if type(each) in _PLAIN else self._describe(each) for each in parts])

    def _describe(self, value: Any) -> str:
        if not (callable(value) and (isinstance(value, FunctionType | type) or is_jitted(value))):
            return f"({self._text(_parts(value))})"
        if value in self._open:
            self._cycles += 1
            return f"^{len(self._open) - self._open.index(value)}"
        digest, kernels = self._known.get(value) or self._take(value)
        self.kernels |= kernels
        return f"#{digest}"

    def _take(self, value: Any) -> tuple[str, set[Any]]:
        """Within a cycle a digest depends on where that was entered, so it is not kept."""
        outer_kernels, cycles = self.kernels, self._cycles
        self.kernels = {value} if is_jitted(value) else set()
        self._open.append(value)
        taken = self._digest(_parts(value)), self.kernels
        self._open.pop()
        self.kernels = outer_kernels
        if self._cycles == cycles:
            self._known[value] = taken
        return taken
