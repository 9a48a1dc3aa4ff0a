"""Record types for the flat arrays that compiled code works on."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a record array; compiled code reads its fields by name
Layout: TypeAlias = dict[str, tuple[tuple[int, ...], Any]]  # field -> shape and dtype


def record(**fields: type) -> np.dtype[Any]:
    """A record type whose fields are attributes, in plain Python as in compiled code."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
