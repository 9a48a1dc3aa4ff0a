"""Where a policy finds things in an observation: the mask, and the shared-row network's inputs."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from sdaeto_env import InputError
from sdaeto_env.internal import (
    CLOUD,
    DEVICE_ITEM_SIZE,
    DEVICE_ROW,
    DEVICE_ROW_SIZE,
    ENV_VERSIONS,
    ITEM_SIZE,
    ITEM_V1_SIZE,
    PEER,
    ROW,
    ROW_SIZE,
    ROW_V1_SIZE,
    ROWS_START,
    Array,
    DeviceItem,
    DeviceRow,
    Item,
    ItemV1,
    Row,
    RowV1,
    count_actions,
    count_servers,
    device_observation_size,
    observation_size,
)

# In every layout, the item starts with whether it is a subtask, and a row with whether it is legal.
IS_SUBTASK = LEGAL = 0
CHANGED_OBSERVATION = (
    "reads the observation as the env gives it, and this one was normalised, scaled or reordered. "
    "Remove that wrapper (for VecNormalize, pass norm_obs=False): the entries are scaled already. "
    "A wrapper may append entries."
)


class IndexTables(NamedTuple):
    """Positions in an observation. The env's first entries keep their order in each table."""

    item: Array
    """The entries that all actions share as inputs."""
    rows: Array
    """Each action's own inputs, by [action, entry]."""
    context: Array
    """Every entry outside the rows, which is what the critic reads."""
    ones: Array
    """Entries that are always 1, so that a changed observation shows."""


@dataclass(frozen=True)
class InputLayout:
    """The env's observation and then `appended` entries of a wrapper, which count as the item's."""

    appended: int = 0
    version: int = 0
    """Of the env. v1 follows the v0 vector with more item entries, and then a row per action."""
    devices: bool = False
    """Whether it is the short observation of the devices env."""

    @classmethod
    def of_spaces(
        cls,
        observation_space: Any,
        action_space: Any,
        version: int | None = None,
        devices: bool | None = None,
    ) -> "InputLayout":
        """The layout that a wrapped env's spaces imply.

        The kind of env is the given one, the one that `EdgeVecEnv` notes on its space, or else the
        one with the longest observation that fits.
        """
        version = getattr(observation_space, "env_version", None) if version is None else version
        devices = getattr(observation_space, "of_devices", None) if devices is None else devices
        tried = [cls(0, one) for one in reversed(ENV_VERSIONS) if version in (None, one)]
        if devices is not False:
            tried = [DEVICES] if devices else [*tried, DEVICES]
        if isinstance(action_space, spaces.Discrete) and len(observation_space.shape or ()) == 1:
            for layout in tried:
                if (appended := observation_space.shape[0] - layout.size(int(action_space.n))) >= 0:
                    return replace(layout, appended=appended)
        raise InputError(
            "This needs the env's actions and its flat observation, to which a wrapper may append "
            f"entries. It got observations of shape {observation_space.shape} and the actions "
            f"{action_space}. For other spaces use SB3's make_vec_env and its own policies."
        )

    def size(self, num_actions: int) -> int:
        """The length of the observation."""
        return _env_size(num_actions, self.version, self.devices) + self.appended

    def count_actions(self, size: int) -> int:
        """The number of actions that goes with an observation of this length."""
        fixed, each = self.size(0), self.size(1) - self.size(0)
        count, extra = divmod(size - fixed, each)
        if extra or count < count_actions(0):
            raise InputError(
                f"An observation has {fixed} + {each} x (servers + 2) entries, not {size}. "
                "Pass it as the env returns it."
            )
        return count

    def legal_actions(self, observations: Array, num_actions: int) -> Array:
        """The mask that observations carry."""
        return observations[..., self.tables(num_actions).rows[:, LEGAL]] > 0

    def is_intact(self, observations: Any, num_actions: int) -> bool:
        """Whether observations start as the env's do, judged by the entries that are always 1."""
        ones, shape = self.tables(num_actions).ones, getattr(observations, "shape", ())
        if not shape or shape[-1] <= ones[-1]:
            return False
        return bool((observations[..., ones.tolist()] == 1).all())

    def tables(self, num_actions: int) -> IndexTables:
        return _tables(self, num_actions)

    @property
    def names(self) -> list[str | None]:
        """Of the inputs that rate one action. Those that a wrapper appends have none."""
        if self.devices:
            return [*DeviceItem._fields, *[None] * self.appended, *DeviceRow._fields]
        item, row = (ItemV1._fields, RowV1._fields) if self.version else ((), ())
        return [*Item._fields, *item, *[None] * self.appended, *Row._fields, *row]

    @property
    def width(self) -> int:
        """How many inputs rate one action."""
        return self.item_width + self.row_width

    @property
    def item_width(self) -> int:
        """How many of them all actions share."""
        return len(self.tables(count_actions(0)).item)

    @property
    def row_width(self) -> int:
        return int(self.tables(count_actions(0)).rows.shape[1])


PLAIN, DEVICES = InputLayout(), InputLayout(devices=True)


@cache
def _env_size(num_actions: int, version: int, devices: bool = False) -> int:
    servers = count_servers(num_actions)
    return device_observation_size(servers) if devices else observation_size(servers, version)


@cache
def _tables(layout: InputLayout, num_actions: int) -> IndexTables:
    size = layout.size(num_actions)
    if layout.devices:
        item = np.arange(DEVICE_ITEM_SIZE)
        rows = len(item) + np.arange(num_actions * DEVICE_ROW_SIZE).reshape(num_actions, -1)
        ones = rows[CLOUD, [DEVICE_ROW.legal, DEVICE_ROW.is_cloud]]
    else:
        item = np.arange(ITEM_SIZE)
        rows = ROWS_START + np.arange(num_actions * ROW_SIZE).reshape(num_actions, ROW_SIZE)
        ones = rows[[PEER, CLOUD, CLOUD], [ROW.is_peer, ROW.legal, ROW.is_cloud]]
    if layout.version:
        start = _env_size(num_actions, 0)
        item = np.r_[item, start : start + ITEM_V1_SIZE]
        more = np.arange(num_actions * ROW_V1_SIZE).reshape(num_actions, ROW_V1_SIZE)
        rows = np.c_[rows, start + ITEM_V1_SIZE + more]
    item = np.r_[item, size - layout.appended : size]
    context = np.setdiff1d(np.arange(size), rows)
    # Unsigned, so that compiled code need not allow for counting from the end.
    return IndexTables(*(table.astype(np.uint32) for table in (item, rows, context, ones)))
