"""A catalog with its names, as every catalog reader returns it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data import limits
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.text.columns import header_key, last_word, lookalike_notes
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError

MB_PER_UNIT = {
    "b": 1e-6,
    "kb": 1e-3,
    "kib": 2**10 / 1e6,
    "mb": 1.0,
    "mib": 2**20 / 1e6,
    "gb": 1e3,
    "gib": 2**30 / 1e6,
}
_SIZE_ENDINGS = {
    "kb": "kb|kilobytes?",
    "kib": "kib|kibibytes?",
    "mb": "mb|megabytes?",
    "mib": "mib|mebibytes?",
    "gb": "gb|gigabytes?",
    "gib": "gib|gibibytes?",
    "b": "bytes|sizeb",
}
_PLACEHOLDERS = frozenset(
    {"unknown", "unavailable", "undefined", "(?)", "?", "<none>", "<missing>"}
)


def real_name(name: str) -> str:
    """The name, or '' if it only stands in for one that was not recorded."""
    return "" if name.lower() in _PLACEHOLDERS else name


def size_unit(name: str) -> str | None:
    """The unit with which a header ends, as in `size_mb`, `Size (MBytes)` or `sizeInMegabytes`."""
    if re.fullmatch("[kmg]bytes?", word := last_word(name)):
        return word[:2]
    key = header_key(name)
    return next((unit for unit, end in _SIZE_ENDINGS.items() if re.search(f"({end})$", key)), None)


class Services(NamedTuple):
    names: tuple[str, ...]
    is_named: bool
    microservice_names: tuple[str, ...]
    catalog: Catalog
    popularity: NDArray[np.float64] | None
    report: FileReport

    def take(self, services: NDArray[np.int64]) -> "Services":
        """These services in this order, with only the microservices that they use."""
        chains = [self.catalog.microservices(service) for service in services.tolist()]
        used, chain = np.unique(np.concatenate(chains), return_inverse=True)
        return self._replace(
            names=tuple(self.names[service] for service in services),
            microservice_names=tuple(self.microservice_names[part] for part in used),
            catalog=Catalog(
                np.cumsum([0, *map(len, chains)], dtype=np.int64),
                chain.astype(np.int64),
                self.catalog.size_mb[used],
                self.catalog.gcycles[used],
            ),
            popularity=None if self.popularity is None else _shares(self.popularity[services]),
        )


def build_services(
    report: FileReport,
    format: str,
    chains: Mapping[str, Iterable[int]],
    microservice_names: Sequence[str],
    *,
    size_mb: NDArray[np.float64] | None = None,
    gcycles: NDArray[np.float64] | None = None,
    popularity: Sequence[float] | None = None,
) -> Services:
    """Check the limits and keep each microservice's first place in a chain."""
    if not chains:
        raise InputError(
            f"{report.source} holds no service with a microservice. Check its content."
        )
    count, fix = len(microservice_names), "Use a part of the catalog."
    limits.check_limit(len(chains), limits.MAX_SERVICES, "services", report.source, fix)
    limits.check_limit(count, limits.MAX_MICROSERVICES, "microservices", report.source, fix)
    report.warn(*lookalike_notes(chains), *lookalike_notes(microservice_names))
    listed = [list(chain) for chain in chains.values()]
    distinct = [list(dict.fromkeys(chain)) for chain in listed]
    if repeats := sum(map(len, listed)) - sum(map(len, distinct)):
        report.warn(f"{repeats:,} repeats of a microservice within its service count once")
    unknown = np.full(count, np.nan)
    catalog = Catalog.from_chains(
        distinct, unknown if size_mb is None else size_mb, unknown if gcycles is None else gcycles
    )
    weights = None if popularity is None else np.array(popularity, dtype=np.float64)
    if weights is not None and np.isnan(weights).any():
        report.warn(f"{np.isnan(weights).sum():,} services have no popularity: it is 0")
        weights = np.nan_to_num(weights)
    shares = None if weights is None else _shares(weights)
    report.format = format
    return Services(tuple(chains), True, tuple(microservice_names), catalog, shares, report)


def _shares(weights: NDArray[np.float64]) -> NDArray[np.float64] | None:
    if not weights.any():
        return None
    scaled = weights / weights.max()
    return scaled / scaled.sum()
