"""Turning a caller's numbers into checked arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError

_SUM_TOLERANCE = 1e-6


def numbers(name: str, values: ArrayLike, ndim: int = 1) -> NDArray[np.float64]:
    """A fresh float array with `ndim` dimensions."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only, in rows of one length.") from error
    if array.ndim != ndim:
        kind = ("one number", "a list of numbers", "a matrix")[ndim]
        raise InputError(f"{name} must be {kind}, but its shape is {array.shape}.")
    return array


def amounts(name: str, values: ArrayLike, length: int | None = None) -> NDArray[np.float64]:
    """A list of finite numbers, none negative."""
    array = numbers(name, values)
    if length is not None and len(array) != length:
        raise InputError(f"{name} must have {length} entries, not {len(array)}.")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name} must be finite and not negative.")
    return array


def share(name: str, value: float) -> float:
    """A number from 0 to 1."""
    number = float(numbers(name, value, ndim=0))
    if not 0 <= number <= 1:
        raise InputError(f"{name} must be from 0 to 1, not {value}.")
    return number


def distribution(values: ArrayLike, length: int | None = None) -> NDArray[np.float64]:
    """Popularities that sum to 1."""
    array = amounts("popularity", values, length)
    if abs(array.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"popularity sums to {array.sum():g}, not 1. Divide it by its sum.")
    return array


def indices(
    name: str, values: ArrayLike, stop: float = np.inf, *, first: int = 0
) -> NDArray[np.int64]:
    """A list or set of whole numbers, from `first` and below `stop`."""
    array = np.asarray(sorted(values) if isinstance(values, set | frozenset) else values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a list of whole numbers. For a mask, use np.flatnonzero.")
    if ((array < first) | (array >= stop)).any():
        limit = f" and below {stop}" if stop < np.inf else ""
        raise InputError(f"{name} must be at least {first}{limit}.")
    return array.astype(np.int64)


def checked_catalog(catalog: Catalog) -> Catalog:
    """A copy that compiled code, which checks no index, can walk safely."""
    if not isinstance(catalog, Catalog):
        raise InputError("catalog must be a Catalog. Build one with Catalog.from_chains.")
    size_mb = amounts("size_mb", catalog.size_mb)
    chain = indices("A service's microservices", catalog.chain, len(size_mb))
    start = indices("chain_start", catalog.chain_start)
    if not len(start) or start[0] or start[-1] != len(chain) or (start[1:] <= start[:-1]).any():
        raise InputError("Every service needs a chain of at least one microservice.")
    return Catalog(start, chain, size_mb, amounts("gcycles", catalog.gcycles, len(size_mb)))
