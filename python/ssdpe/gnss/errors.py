# SPDX-License-Identifier: GPL-3.0-or-later
"""The one error type that users are meant to see."""


class SsdpeError(Exception):
    """Bad input or usage. The text names the file or setting, the cause and the cure."""


def describe(error: Exception) -> str:
    """One line for the user."""
    if isinstance(error, SsdpeError):
        return str(error)
    return f"internal error ({type(error).__name__}: {error})"


def flag(key: str) -> str:
    """A setting's name as the command, and so a message, spells it."""
    return "--" + key.replace("_", "-")
