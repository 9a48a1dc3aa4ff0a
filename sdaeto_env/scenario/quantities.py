"""Field types: a bounded number that may also be a range to draw from."""

import math
from functools import partial
from numbers import Real
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator

Number = TypeVar("Number", int, float)


def bounds(quantity: Number | tuple[Number, Number]) -> tuple[Number, Number]:
    """The two ends of a range; a single number is both."""
    return quantity if isinstance(quantity, tuple) else (quantity, quantity)


def _checked(value: Any, lowest: float, highest: float, kind: type) -> Any:
    is_range = isinstance(value, list | tuple | np.ndarray)
    ends = list(value) if is_range else [value, value]
    if len(ends) != 2 or any(isinstance(end, bool) or not isinstance(end, Real) for end in ends):
        raise ValueError("give a number, or a range [low, high]")
    if not all(math.isfinite(end) and lowest <= end <= highest for end in ends):
        raise ValueError(f"must lie between {lowest:g} and {highest:g}")
    if any(kind(end) != end for end in ends):
        raise ValueError("must be whole")
    if ends[0] > ends[1]:
        raise ValueError("the low end of a range comes first")
    return (kind(ends[0]), kind(ends[1])) if is_range else kind(value)


def _between(lowest: float, highest: float, kind: type = float) -> BeforeValidator:
    return BeforeValidator(partial(_checked, lowest=lowest, highest=highest, kind=kind))


Positive = Annotated[float | tuple[float, float], _between(1e-9, 1e12)]
NonNegative = Annotated[float | tuple[float, float], _between(0, 1e12)]
Share = Annotated[float | tuple[float, float], _between(0, 1)]
Length = Annotated[int | tuple[int, int], _between(1, 1000, int)]
Span = Annotated[float | tuple[float, float], _between(1, 1000)]
