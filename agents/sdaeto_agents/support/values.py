"""Values as people type them on a command line, and as tables show them."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

_TOKEN = re.compile(r'"[^"]*"|.', re.DOTALL)


def read_value(text: str) -> Any:
    """TOML if it reads as that, None for "none", and else the text itself."""
    if text.lower() == "none":
        return None
    for spelling in (text, text.lower(), f"0{text}", f"[{text.strip('()')}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


def split_list(text: str) -> list[str]:
    """The parts between commas. A comma inside brackets or quotes separates nothing."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        if token in "([{":
            depth += 1
        elif token in ")]}" and depth:
            depth -= 1
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def shown(value: Any) -> Any:
    """A value as one cell of a table."""
    if value is None:
        return "none"
    if isinstance(value, Mapping):
        return json.dumps(dict(value))
    return json.dumps(value) if isinstance(value, list | tuple) else value


def described(name: str, values: Mapping[str, Any]) -> str:
    """A name followed by `key=value` pairs."""
    return " ".join([name, *(f"{key}={value}" for key, value in values.items())])
