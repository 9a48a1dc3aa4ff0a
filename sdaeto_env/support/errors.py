"""The error for anything that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral

from pydantic import ValidationError


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; the command line shows it alone."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them all."""
    names = list(choices)
    nearest = get_close_matches(word, names, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names)}."


def whole_number(name: str, value: object, lowest: int = 1) -> int:
    """`value` as an int, if it is a whole number of at least `lowest`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < lowest:
        raise InputError(f"{name} must be a whole number of at least {lowest}, not {value!r}.")
    return int(value)


def explain(error: ValidationError) -> str:
    """pydantic's findings as sentences that name the field and the value."""
    sentences = []
    for finding in error.errors():
        message = finding["msg"].removeprefix("Value error, ").rstrip(".")
        name = ".".join(map(str, finding["loc"]))
        value = finding["input"]
        shown = f" = {value!r}" if isinstance(value, int | float | str | list | tuple) else ""
        sentences.append(f"{name}{shown}: {message}" if name else message)
    return " ".join(text if text.endswith("?") else f"{text}." for text in sentences)


class UnknownFieldError(InputError, TypeError):
    """Also a TypeError, as libraries that try a keyword, such as TorchRL, wait for that."""
