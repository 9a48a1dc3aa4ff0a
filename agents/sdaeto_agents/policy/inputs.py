"""Where a policy finds things in an observation: the mask, and the shared-row network's inputs."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from sdaeto_env import InputError
from sdaeto_env.internal import (
    CLOUD,
    ENV_VERSIONS,
    ITEM_SIZE,
    ITEM_V1_SIZE,
    PEER,
    ROW,
    ROW_SIZE,
    ROW_V1_SIZE,
    ROWS_START,
    Array,
    Item,
    ItemV1,
    Row,
    RowV1,
    count_actions,
    count_servers,
    count_targets,
    observation_size,
)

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


@dataclass(frozen=True)
class InputLayout:
    """The env's observation and then `appended` entries of a wrapper, which count as the item's."""

    appended: int = 0
    version: int = 0
    """Of the env. v1 follows the v0 vector with more item entries, and then a row per action."""

    @classmethod
    def of_spaces(
        cls, observation_space: Any, action_space: Any, version: int | None = None
    ) -> "InputLayout":
        """The layout that a wrapped env's spaces imply.

        The version is the given one, the one that `EdgeVecEnv` notes on its space, or else the
        newest that fits.
        """
        version = getattr(observation_space, "env_version", None) if version is None else version
        if isinstance(action_space, spaces.Discrete) and len(observation_space.shape or ()) == 1:
            for tried in reversed(ENV_VERSIONS) if version is None else [version]:
                appended = observation_space.shape[0] - cls(0, tried).size(int(action_space.n))
                if appended >= 0:
                    return cls(appended, tried)
        raise InputError(
            "This needs the env's actions and its flat observation, to which a wrapper may append "
            f"entries. It got observations of shape {observation_space.shape} and the actions "
            f"{action_space}. For other spaces use SB3's make_vec_env and its own policies."
        )

    def size(self, num_actions: int) -> int:
        """The length of the observation."""
        return _env_size(num_actions, self.version) + self.appended

    def count_actions(self, size: int) -> int:
        """The number of actions that goes with an observation of this length."""
        return count_targets(size, self.version, self.appended)

    def tables(self, num_actions: int) -> IndexTables:
        return _tables(self, num_actions)

    @property
    def names(self) -> list[str | None]:
        """Of the inputs that rate one action. Those that a wrapper appends have none."""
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


@cache
def _env_size(num_actions: int, version: int) -> int:
    return observation_size(count_servers(num_actions), version)


@cache
def _tables(layout: InputLayout, num_actions: int) -> IndexTables:
    size = layout.size(num_actions)
    item = np.arange(ITEM_SIZE)
    rows = ROWS_START + np.arange(num_actions * ROW_SIZE).reshape(num_actions, ROW_SIZE)
    if layout.version:
        start = _env_size(num_actions, 0)
        item = np.r_[item, start : start + ITEM_V1_SIZE]
        more = np.arange(num_actions * ROW_V1_SIZE).reshape(num_actions, ROW_V1_SIZE)
        rows = np.c_[rows, start + ITEM_V1_SIZE + more]
    item = np.r_[item, size - layout.appended : size]
    context = np.setdiff1d(np.arange(size), rows)
    # Unsigned, so that compiled code need not allow for counting from the end.
    return IndexTables(*(table.astype(np.uint32) for table in (item, rows, context)))


def legal_actions(observations: Array, num_actions: int | None = None) -> Array:
    """The mask that observations carry. Give `num_actions` if entries follow the rows."""
    end = None if num_actions is None else ROWS_START + num_actions * ROW_SIZE
    return observations[..., ROWS_START:end:ROW_SIZE] > 0


def is_intact(observations: Any, num_actions: int) -> bool:
    """Whether observations start as the env's do, judged by the entries that are always 1."""
    peer, cloud = (ROWS_START + (num_actions + back) * ROW_SIZE for back in (PEER, CLOUD))
    shape = getattr(observations, "shape", ())
    if not shape or shape[-1] < cloud + ROW_SIZE:
        return False
    ones = [peer + ROW.is_peer, cloud + ROW.legal, cloud + ROW.is_cloud]
    return bool((observations[..., ones] == 1).all())
