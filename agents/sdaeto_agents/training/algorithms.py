"""Training settings: the tuned ones in `settings.toml`, with the user's changes."""

import tomllib
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sdaeto_env import InputError
from sdaeto_env.internal import explain, suggestion

_TUNED = tomllib.loads(Path(__file__).with_name("settings.toml").read_text(encoding="utf-8"))
_STEPWISE = {name: _TUNED[name] for name in _TUNED if name not in ("planning", "multi-agent")}
_TABLES = {"stepwise": _STEPWISE} | {name: _TUNED[name] for name in ("planning", "multi-agent")}
SEARCH, FIRST_DEFAULT = "paired-ars", "maskable-ppo"
_LEAST_SEARCH_STEPS = 10_000_000
_OF_ANY_RUN = {"steps", "checkpoints", "validation_seeds", "threads"}
ALGORITHMS = tuple({algo: None for table in _TABLES.values() for algo in table if algo != "all"})

Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class Settings(BaseModel):
    """Every setting of any algorithm; `settings.toml` explains them and says which has which."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    steps: Count
    checkpoints: Count
    validation_seeds: int = Field(ge=1, le=100)
    hidden: tuple[Annotated[int, Field(ge=1, le=1024)], ...] = Field(max_length=8)
    threads: int = Field(ge=1, le=256)

    learning_rate: Amount = 0.0
    imitation_steps: Count = 1
    imitation_rounds: Count = 1
    num_envs: Count = 1
    reward_scale: Positive = 1.0
    critic_first: Share = 0.0
    n_steps: Count = 1
    batch_size: int = Field(2, ge=2)
    n_epochs: Count = 1
    gamma: Share = 1.0
    gae_lambda: Share = 1.0
    ent_coef: Amount = 0.0
    clip_range: Positive = 1.0
    buffer_size: Count = 1
    learning_starts: Count = 1
    target_update_interval: Count = 1
    exploration_fraction: Positive = 1.0
    exploration_final_eps: Share = 0.0

    dispatch: str = "earliest_finish"
    plays: int = Field(2, ge=2, le=1024)
    train_freq: Count = 1
    gradient_steps: Count = 1
    n_critics: Count = 2
    tau: Share = 1.0
    target_policy_noise: Amount = 0.0

    pairs: int = Field(1, ge=1, le=10_000)
    elite_share: float = Field(1.0, gt=0, le=1)
    noise: Positive = 1.0
    momentum: float = Field(0.0, ge=0, lt=1)
    step_size: Positive = 1.0
    drawn_share: Share = 0.0

    def given(self) -> dict[str, Any]:
        """The settings that the algorithm has."""
        return self.model_dump(mode="json", exclude_unset=True)


def default_algorithm(changes: Mapping[str, Any], wrapped_or_taught: bool) -> str:
    """The search, unless the options were written for the first release's default."""
    its_own = (_STEPWISE["all"] | _STEPWISE[FIRST_DEFAULT]).keys() - _OF_ANY_RUN
    steps = changes.get("steps")
    is_brief = isinstance(steps, Real) and float(steps) < _LEAST_SEARCH_STEPS
    return FIRST_DEFAULT if wrapped_or_taught or is_brief or its_own & {*changes} else SEARCH


def chosen_interface(algo: str, interface: str | None) -> str:
    """The interface that an algorithm is to train on. Its first is the default."""
    if algo not in ALGORITHMS:
        raise InputError(f"Unknown algorithm {algo!r}. {suggestion(algo, ALGORITHMS)}")
    suited = [name for name, table in _TABLES.items() if algo in table]
    if interface is None:
        return suited[0]
    if interface not in list(_TABLES):
        raise InputError(f"Unknown interface {interface!r}. {suggestion(str(interface), _TABLES)}")
    if interface not in suited:
        offered = ", ".join(name for name in _TABLES[interface] if name != "all")
        raise InputError(f"{algo} does not train on the {interface} env. Choose from: {offered}.")
    return interface


def load_settings(algo: str, changes: dict[str, Any], interface: str | None = None) -> Settings:
    """An algorithm's tuned settings with some changed."""
    table = _TABLES[chosen_interface(algo, interface)]
    tuned = table.get("all", {}) | table[algo]
    for name in changes:
        if name not in tuned:
            raise InputError(f"{algo} has no setting {name!r}. {suggestion(name, tuned)}")
    values = tuned | changes
    if isinstance(values["hidden"], int):
        values["hidden"] = [values["hidden"]]
    try:
        settings = Settings(**values)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    if algo == SEARCH and (len(settings.hidden) != 1 or settings.hidden[0] < 3):
        raise InputError(f"{algo} has one hidden layer of 3 or more units. Set hidden=32, say.")
    return settings
