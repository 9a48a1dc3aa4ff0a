"""A private copy of in-memory input, which compares and hashes by content."""

import copy
import hashlib
import sys
from typing import Any, Literal

import numpy as np

from sdaeto_env.support.catalog import Catalog

Kind = Literal["array", "DataFrame", "graph", "Catalog"]


class InMemoryData:
    """Holds an array, a DataFrame, a networkx graph or a `Catalog` as it was when handed in."""

    def __init__(self, value: Any) -> None:
        self.kind = _kind(value)
        self._value = _numbers(value) if self.kind == "array" else copy.deepcopy(value)
        self._digest = _digest(self.kind, self._value)

    def value(self) -> Any:
        """A copy that the caller may change."""
        return copy.deepcopy(self._value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InMemoryData) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __deepcopy__(self, memo: dict[int, Any]) -> "InMemoryData":
        return self  # Immutable, and Gymnasium deep-copies an env's arguments.

    def __repr__(self) -> str:
        return f"<{self.kind} {self._digest[:12]}>"


def _kind(value: Any) -> Kind:
    # Whoever holds a DataFrame or a graph has imported its library, so we need not.
    pandas, networkx = sys.modules.get("pandas"), sys.modules.get("networkx")
    if isinstance(value, Catalog):
        return "Catalog"
    if pandas and isinstance(value, pandas.DataFrame):
        return "DataFrame"
    if networkx and isinstance(value, networkx.Graph):
        return "graph"
    if isinstance(value, np.ndarray | list | tuple):
        return "array"
    raise ValueError(
        "expected a path, a table of options, an array, a DataFrame, a networkx graph or a "
        f"Catalog, not {type(value).__name__}"
    )


def _numbers(value: Any) -> np.ndarray:
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError("an array must hold numbers in rows of equal length") from None
    if array.ndim != 2:
        raise ValueError(f"an array must have two dimensions, not shape {array.shape}")
    return array


def _digest(kind: Kind, value: Any) -> str:
    digest = hashlib.sha256(kind.encode())
    if kind == "graph":
        nodes, links = list(value.nodes(data=True)), list(value.edges(data=True))
        digest.update(repr((value.is_directed(), nodes, links)).encode())
    elif kind == "DataFrame":
        hash_rows = sys.modules["pandas"].util.hash_pandas_object
        try:
            rows = hash_rows(value)
        except TypeError:  # Cells such as lists have no hash.
            rows = hash_rows(value.astype(str))
        digest.update(repr((list(value.columns), value.index.names, list(value.dtypes))).encode())
        digest.update(rows.to_numpy().tobytes())
    else:
        for part in value if kind == "Catalog" else [value]:
            array = np.ascontiguousarray(part, dtype=np.float64)
            digest.update(repr(array.shape).encode())
            digest.update(array.tobytes())
    return digest.hexdigest()
