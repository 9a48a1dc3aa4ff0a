"""A short cut for tables as programs write them: no quotes, no comments, all rows of one width."""

from collections.abc import Iterator

import numpy as np

_BLOCK_BYTES = 1 << 20


def is_plain(content: bytes, start: int, delimiter: str, names: list[str]) -> bool:
    """Whether splitting from `start` on gives the rows that the csv module would, and all data."""
    mark = delimiter.encode()
    if len(mark) > 1 or start >= len(content) or content.find(b'"', start) >= 0:
        return False
    if mark == b" " and content.find(b"  ", start) >= 0:
        return False
    if content.find(names[0].encode() or mark.join(map(str.encode, names)), start) >= 0:
        return False  # The header may be repeated.
    for block in _blocks(content, start):
        text = np.frombuffer(block + b"\n", np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        first = text[np.append(0, ends[:-1] + 1)]
        may_be_blank = (first <= ord(" ")) | (first > ord("~")) | (first == mark[0])
        marks_by_row = np.diff(np.searchsorted(np.flatnonzero(text == mark[0]), ends), prepend=0)
        if (may_be_blank | (first == ord("#")) | (marks_by_row != len(names) - 1)).any():
            return False
    return True


def plain_cells(content: bytes, start: int, delimiter: str) -> Iterator[list[str]]:
    """The cells of many rows at a time, row after row in one list."""
    for block in _blocks(content, start):
        yield block.decode().replace("\n", delimiter).split(delimiter)


def _blocks(content: bytes, start: int) -> Iterator[bytes]:
    """Whole lines, without the line end of the last."""
    while start < len(content):
        end = content.find(b"\n", start + _BLOCK_BYTES) + 1 or len(content)
        yield content[start:end].removesuffix(b"\n")
        start = end
