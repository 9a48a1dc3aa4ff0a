"""From bytes to values, whatever the kind of file: encodings, tables, numbers and dates."""

from sdaeto_env.data.text.encodings import read_text

__all__ = ["read_text"]
