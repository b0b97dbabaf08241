# SPDX-License-Identifier: GPL-3.0-or-later
"""YAML settings files, and the checking of their keys."""

import difflib
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ..gnss.errors import SsdpeError
from .files import as_path
from .text import quoted, read_text
from .values import parse_number

MAX_YAML_BYTES = 1_000_000
MAX_YAML_VALUES = 200_000  # with every alias written out
MAX_YAML_DEPTH = 32

_INTEGER = re.compile(r"[+-]?\d[\d_]{0,40}")


@cache
def _loader() -> Any:
    """A safe loader less the traps of YAML 1.1: 010 is not eight, and 12:30 is not 750."""
    import yaml

    def integer(loader: Any, node: Any) -> int | str:
        text = loader.construct_scalar(node)
        return int(text.replace("_", "")) if _INTEGER.fullmatch(text) else text

    def real(loader: Any, node: Any) -> float | str:
        text = loader.construct_scalar(node)
        return text if ":" in text else loader.construct_yaml_float(node)

    loader: Any = type("Loader", (yaml.SafeLoader,), {})
    loader.add_constructor("tag:yaml.org,2002:int", integer)
    loader.add_constructor("tag:yaml.org,2002:float", real)
    loader.add_constructor("tag:yaml.org,2002:timestamp", loader.construct_scalar)  # for parse_time
    return loader


def _check_repeats(pairs: list[tuple[Any, Any]], path: Path) -> None:
    lines: dict[str, int] = {}
    for key, _ in pairs:
        if key.id == "scalar":
            line = key.start_mark.line + 1
            if key.value in lines:
                raise SsdpeError(
                    f"{path}: {quoted(key.value)} is set twice, on lines {lines[key.value]} and {line}. "
                    "Keep one."
                )
            lines[key.value] = line


def _check_tree(root: Any, path: Path) -> None:
    """Walks through aliases, so one that multiplies or contains itself meets a limit."""
    waiting, seen = [(root, 0)], 1
    while waiting:
        node, depth = waiting.pop()
        if node.id == "scalar":
            continue
        children = node.value
        if node.id == "mapping":
            _check_repeats(node.value, path)
            children = [child for pair in node.value for child in pair]
        seen += len(children)
        if seen > MAX_YAML_VALUES or depth >= MAX_YAML_DEPTH:
            raise _too_intricate(path)
        waiting += [(child, depth + 1) for child in children]


def _too_intricate(path: Path) -> SsdpeError:
    return SsdpeError(
        f"{path}: has more than {MAX_YAML_VALUES} values or {MAX_YAML_DEPTH} levels, counting aliases. "
        "Simplify it."
    )


def _parse(text: str, path: Path) -> Any:
    loader = _loader()(text)
    root = loader.get_single_node()
    if root is None:
        return None
    _check_tree(root, path)
    return loader.construct_document(root)


def _syntax_error(error: Exception, path: Path) -> SsdpeError:
    mark = getattr(error, "problem_mark", None)
    problem = " ".join(str(getattr(error, "problem", None) or error).split())[:120]
    cure = "Indent with spaces, not tabs" if "'\\t'" in problem else "Write one 'key: value' on each line"
    return SsdpeError(
        f"{path}{f', line {mark.line + 1}' if mark else ''}: not valid YAML: {problem}. {cure}."
    )


def _without_stray_tabs(text: str) -> str:
    """PyYAML refuses a tab after a colon, before a comment or at the end of a line; YAML allows them."""
    lines = (re.sub(r"(?<=:)\t+|\t(?=#)", " ", line.rstrip(" \t")) for line in text.split("\n"))
    return "\n".join(lines)


def load_yaml(path: str | Path) -> dict[str, Any]:
    """The mapping in a settings file; an empty file gives an empty one. Times stay text."""
    import yaml

    path = as_path(path)
    text = _without_stray_tabs(read_text(path, MAX_YAML_BYTES, "a settings file"))
    try:
        settings = _parse(text, path)
    except RecursionError:
        raise _too_intricate(path) from None
    except (yaml.YAMLError, ValueError, LookupError, OverflowError) as error:
        raise _syntax_error(error, path) from None
    if settings is not None and not isinstance(settings, dict):
        raise SsdpeError(f"{path}: holds no settings. Write one 'key: value' on each line, with the space.")
    return {str(key): value for key, value in (settings or {}).items()}


def check_version(version: object, path: str | Path) -> None:
    """Of a file's format. None stands for a file that does not say."""
    try:
        number = 1 if version is None else parse_number(str(version).lower().removeprefix("v"))
    except SsdpeError:
        number = 0
    if number > 1:
        raise SsdpeError(f"{path}: is of version {number:g}, which needs a newer gr-ssdpe; this one reads 1.")
    if number < 1:
        raise SsdpeError(f"{path}: {quoted(version)} is no version of this format. Write 'version: 1'.")


def _normalised(key: object) -> str:
    return re.sub(r"[-\s]+", "_", str(key).strip().lstrip("-").lower())


def nearest(word: str, valid: Iterable[str]) -> str:
    """Advice for a word that is not among the valid ones."""
    names = sorted(valid)
    close = difflib.get_close_matches(word[:100], names, 1, 0.6)
    if close:
        return f"Did you mean '{close[0]}'?"
    closest = difflib.get_close_matches(word[:100], names, 1, 0.3)
    return (f"The nearest is '{closest[0]}'. " if closest else "") + f"Choose from {', '.join(names)}."


def check_keys(mapping: object, valid: Iterable[str], where: str | Path) -> dict[str, Any]:
    """`mapping` with its keys spelt as in `valid`, whatever their letter case and their - or _."""
    if not isinstance(mapping, Mapping):
        raise SsdpeError(f"{where}: expected 'key: value' pairs, not {quoted(mapping)}.")
    spelling = {_normalised(key): key for key in valid}
    checked: dict[str, Any] = {}
    for key, value in mapping.items():
        name = spelling.get(_normalised(key))
        if name is None:
            advice = nearest(_normalised(key), spelling.values())
            raise SsdpeError(f"{where}: unknown key {quoted(key)}. {advice}")
        if name in checked:
            raise SsdpeError(f"{where}: '{name}' is set twice, once as {quoted(key)}. Keep one.")
        checked[name] = value
    return checked
