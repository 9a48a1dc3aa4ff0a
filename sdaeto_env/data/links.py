"""The delay, speed and length that a link's attributes state, and their units."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdaeto_env.data.graphs import Attributes, first_key
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.sources import TopologySource
from sdaeto_env.data.text.columns import clean, header_key, named_unit
from sdaeto_env.data.text.numbers import plain_number
from sdaeto_env.data.text.times import header_unit
from sdaeto_env.support.errors import InputError, suggestion

_UNITS = {
    "delay": {"ms": 1e-3, "us": 1e-6, "ns": 1e-9, "s": 1.0},
    "speed": {"kbps": 1e3, "mbps": 1e6, "gbps": 1e9, "tbps": 1e12, "bps": 1.0},
    "length": {"km": 1e3, "m": 1.0},
}
_STEMS = {
    "delay": ("delay", "latency"),
    "speed": ("speed", "bandwidth", "bw", "capacity"),
    "length": ("dist", "distance", "length"),
}
_ZOO_SPEED = "linkspeedraw"  # The Topology Zoo's, always in bit/s.
_LEAST_BARE_BPS = 10_000


def stated(
    kind: str,
    source: TopologySource,
    links: Sequence[Attributes],
    places: Sequence[str],
    names: dict[str, str],
) -> pd.DataFrame:
    """By link: its `place`, the attribute's `key`, its `number` and the `scale` of its unit.

    `names` has each key as the file spells it.
    """
    units, keys = _UNITS[kind], _keys(kind, source, links)
    in_name = {k: named_unit(names[k], units) or header_unit(names[k]) for k in keys if k in names}

    def read(link: Attributes, place: str) -> tuple[str, str | None, float, float]:
        if (key := first_key(keys, link)) is None:
            return place, None, math.nan, math.nan
        text = clean(str(link[key])).lower()
        text = re.sub(r"b(?:it)?/s$", "bps", text).replace("\u00b5", "u").replace("\u03bc", "u")
        in_value = next(filter(text.endswith, units), "")
        number = plain_number(text.removesuffix(in_value))
        if number is None or not 0 <= number <= 1e18:
            raise InputError(f"{place}: {link[key]!r} is no {key}. Give a number from 0 up.")
        unit = in_value or getattr(source, f"{kind}_unit") or in_name[key] or ""
        return place, key, number, units.get(unit.lower(), math.nan)

    table = pd.DataFrame(map(read, links, places), columns=["place", "key", "number", "scale"])
    return table.astype({"number": float, "scale": float})


def without_unit(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["number"].notna() & table["scale"].isna()]


def delays_s(delays: pd.DataFrame) -> NDArray[np.float64]:
    _refuse_first(without_unit(delays), "Set delay_unit to 's' or 'ms'.")
    return (delays["number"] * delays["scale"]).to_numpy()


def speeds_bps(speeds: pd.DataFrame, report: FileReport) -> NDArray[np.float64]:
    # Network inventories write 0 for a speed that they do not know.
    speeds = speeds.replace({"number": {0: np.nan}})
    bare = without_unit(speeds[speeds["key"] != _ZOO_SPEED])
    _refuse_first(bare[bare["number"] < _LEAST_BARE_BPS], "Set speed_unit, as in 'Mbps'.")
    report.warn(*(f"{key} is read in bit/s; speed_unit overrides that" for key in bare["key"]))
    return (speeds["number"] * speeds["scale"].fillna(1)).to_numpy()


def _refuse_first(bare: pd.DataFrame, fix: str) -> None:
    for link in bare.head(1).itertuples():
        raise InputError(f"{link.place}: {link.key} {link.number:g} has no unit. {fix}")


def _keys(kind: str, source: TopologySource, links: Sequence[Attributes]) -> list[str]:
    """The attribute that the user chose, which must be there, or else the common ones."""
    if (chosen := getattr(source, f"{kind}_attribute")) is None:
        common = [stem + unit for unit in (*_UNITS[kind], "") for stem in _STEMS[kind]]
        return [_ZOO_SPEED, *common] if kind == "speed" else common
    present = sorted({key for link in links for key in link})
    if header_key(chosen) not in present:
        hint = suggestion(header_key(chosen), present) if present else "Leave the option out."
        raise InputError(f"{source.label}: no link has the attribute {chosen!r}. {hint}")
    return [header_key(chosen)]
