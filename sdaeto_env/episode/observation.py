"""The spaces, and names for the parts of an observation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from sdaeto_env.kernel.layout import (
    DEVICE_ITEM_SIZE,
    DEVICE_ROW,
    DEVICE_ROW_SIZE,
    ITEM_SIZE,
    ITEM_V1_SIZE,
    ROW_SIZE,
    ROW_V1_SIZE,
    ROWS_START,
    DeviceItem,
    DeviceRow,
    Item,
    ItemV1,
    Row,
    RowV1,
    observation_size,
)
from sdaeto_env.support.actions import SERVERS, count_actions, count_servers
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array

if TYPE_CHECKING:
    import pandas as pd


def make_spaces(num_servers: int, size: int) -> tuple[spaces.Box, spaces.Discrete[Any]]:
    """The observation space and the action space."""
    box = spaces.Box(0.0, 1.0, (size,), np.float32)
    return box, spaces.Discrete(count_actions(num_servers))


@dataclass(frozen=True, eq=False)
class ObservationParts:
    """An observation by name. For a batch, every array keeps the batch's leading axes."""

    item: dict[str, Array]
    top_popularity: Array
    targets: dict[str, Array]
    """One value per action under each name."""

    def tables(self) -> "tuple[pd.Series, pd.Series, pd.DataFrame]":
        """The item, the highest popularities and the targets of a single observation."""
        import pandas as pd  # slow to import

        if self.top_popularity.ndim != 1:
            raise InputError("Tables show one observation. Pick one from the batch first.")
        servers = [f"server {index}" for index in range(len(self.targets["legal"][SERVERS]))]
        return (
            pd.Series({name: float(value) for name, value in self.item.items()}, name="item"),
            pd.Series(self.top_popularity, name="top_popularity", dtype=float),
            pd.DataFrame(
                self.targets,
                index=[*servers, "UE" if "is_local" in self.targets else "peer", "cloud"],
                dtype=float,
            ),
        )

    def _repr_html_(self) -> str | None:
        if self.top_popularity.ndim != 1:
            return None
        item, top, targets = self.tables()
        frames = (item.to_frame(), top.to_frame(), targets.T)
        tables = "".join(f"<div>{frame.round(2).to_html()}</div>" for frame in frames if frame.size)
        return (
            f'<div style="display:flex; flex-wrap:wrap; gap:1em; white-space:nowrap">{tables}</div>'
        )

    def __repr__(self) -> str:
        if self.top_popularity.ndim != 1:
            return f"<parts of a batch of observations, {self.top_popularity.shape[:-1]}>"
        item, top, targets = self.tables()
        frames = (item.to_frame(), top.to_frame().T, targets.T)
        return "\n\n".join(frame.round(2).to_string() for frame in frames if frame.size)


def split_observation(observation: ArrayLike) -> ObservationParts:
    """Name the parts of an observation of any env that decides items, or of a batch of them."""
    values = np.atleast_1d(observation)
    count, extra = divmod(values.shape[-1] - DEVICE_ITEM_SIZE, DEVICE_ROW_SIZE)
    # Where the devices env has the cloud's `legal`, v0 and v1 have a 0.
    if not extra and count >= 2 and values[..., DEVICE_ROW.legal - DEVICE_ROW_SIZE].all():
        rows = _named(DeviceRow, _rows(values[..., DEVICE_ITEM_SIZE:], count))
        return ObservationParts(_named(DeviceItem, values), values[..., :0], rows)
    count, extra = divmod(values.shape[-1] - ROWS_START - ITEM_V1_SIZE, ROW_SIZE + ROW_V1_SIZE)
    # A few lengths fit both versions, but v0 ends in the cloud's `is_cloud` and v1 in a 0.
    is_v1 = not extra and count >= 2 and not values[..., -1].any()
    if not is_v1:
        count, extra = divmod(values.shape[-1] - ROWS_START, ROW_SIZE)
    if extra or count < 2:
        raise InputError(
            f"An observation has {ROWS_START} + {ROW_SIZE} x (servers + 2) entries, not "
            f"{values.shape[-1]}. Pass it as the env returns it."
        )
    v0_end = observation_size(count_servers(count))
    item, targets = _named(Item, values), _named(Row, _rows(values[..., ROWS_START:v0_end], count))
    if is_v1:
        item |= _named(ItemV1, values[..., v0_end:])
        targets |= _named(RowV1, _rows(values[..., v0_end + ITEM_V1_SIZE :], count))
    return ObservationParts(item, values[..., ITEM_SIZE:ROWS_START], targets)


def _rows(values: Array, count: int) -> Array:
    return values.reshape(*values.shape[:-1], count, values.shape[-1] // count)


def _named(part: Any, values: Array) -> dict[str, Array]:
    return {name: values[..., index] for index, name in enumerate(part._fields)}
