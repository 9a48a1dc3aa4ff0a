"""Training settings: the tuned ones in `settings.toml`, with the user's changes."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sdaeto_env.support.errors import InputError, explain, suggestion

_TUNED = tomllib.loads(Path(__file__).with_name("settings.toml").read_text(encoding="utf-8"))
ALGORITHMS = tuple(name for name in _TUNED if name != "all")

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
    imitation_steps: Count
    imitation_rounds: Count
    learning_rate: Amount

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

    pairs: int = Field(1, ge=1, le=10_000)
    elite_share: float = Field(1.0, gt=0, le=1)
    noise: Positive = 1.0
    momentum: float = Field(0.0, ge=0, lt=1)

    def given(self) -> dict[str, Any]:
        """The settings that the algorithm has."""
        return self.model_dump(mode="json", exclude_unset=True)


def load_settings(algo: str, changes: dict[str, Any]) -> Settings:
    """An algorithm's tuned settings with some changed."""
    if algo not in ALGORITHMS:
        raise InputError(f"Unknown algorithm {algo!r}. {suggestion(algo, ALGORITHMS)}")
    tuned = _TUNED["all"] | _TUNED[algo]
    for name in changes:
        if name not in tuned:
            raise InputError(f"{algo} has no setting {name!r}. {suggestion(name, tuned)}")
    values = tuned | changes
    if isinstance(values["hidden"], int):
        values["hidden"] = [values["hidden"]]
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError(explain(error)) from None
