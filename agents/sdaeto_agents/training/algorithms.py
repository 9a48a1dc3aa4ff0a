"""The table of training algorithms, with the settings of each.

The values were tuned on validation seeds. Names without a comment are Stable-Baselines3's own.
"""

from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from sdaeto_env import InputError
from sdaeto_env.internal import explain, suggestion

Count = Annotated[int, Field(ge=1)]
TwoOrMore = Annotated[int, Field(ge=2)]
Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Layers = Annotated[tuple[Annotated[int, Field(ge=1, le=1024)], ...], Field(max_length=8)]
Threads = Annotated[int, Field(ge=1, le=256)]
Pairs = Annotated[int, Field(ge=1, le=10_000)]


class Settings(BaseModel):
    """Those of any run."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    steps: Count = 3_000_000
    checkpoints: Count = 20  # validations in a run, each followed by a checkpoint
    validation_seeds: int = Field(30, ge=1, le=100)  # how many, from 9000 on
    hidden: Layers = (32, 32)  # the network's layers
    threads: Threads = 1

    def given(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class StepwiseSettings(Settings):
    imitation_steps: Count = 400_000  # decisions to learn from, with --imitate
    imitation_rounds: Count = 4


class SearchSettings(StepwiseSettings):
    steps: Count = 100_000_000
    hidden: Layers = (16,)
    threads: Threads = 2


class ArsSettings(SearchSettings):
    pairs: Pairs = 48  # pairs that change the placing in a round; the other parts get fewer
    noise: Positive = 0.2  # about how much a change moves a hidden unit's sum
    step_size: Positive = 0.2  # falls to a tenth over the run
    drawn_share: Share = 0.0  # the share of the worlds whose scenario is drawn around a given one

    @field_validator("hidden")
    @classmethod
    def _has_room_for_gates(cls, hidden: tuple[int, ...]) -> tuple[int, ...]:
        if len(hidden) != 1 or hidden[0] < 3:
            raise ValueError("paired-ars has one hidden layer of 3 or more units. Set hidden=32")
        return hidden


class CemSettings(SearchSettings):
    pairs: Pairs = 32  # mirrored pairs of candidates in a generation; a pair shares its world
    elite_share: float = Field(1.0, gt=0, le=1)  # of the pairs, whose better candidate counts
    noise: Positive = 0.06  # standard deviation of a candidate's weights
    learning_rate: Amount = 0.5  # how far the mean moves to the elite's; falls over the run
    momentum: float = Field(0.5, ge=0, lt=1)


class GroupSettings(StepwiseSettings):
    steps: Count = 40_000_000
    checkpoints: Count = 10
    worlds: Pairs = 16  # of a round, for placing. A quarter more are for dispatch, half for waking
    plays: int = Field(4, ge=2, le=1024)  # of each world
    epochs: Count = 4  # of an episode at the run's end
    learning_rate: Amount = 1e-2  # falls to 0 over the run
    offer_decay: Share = 0.95  # how much less a choice answers for each later offer
    subtask_decay: Share = 0.95  # and for each later subtask
    epoch_decay: Share = 0.7  # and for each later epoch
    drawn_share: Share = 0.0


class DeviceGroupSettings(GroupSettings):
    steps: Count = 20_000_000
    subtask_decay: Share = 1.0  # a task's effect on the queues lasts for hundreds of tasks


class A2cSettings(StepwiseSettings):
    num_envs: Count = 128
    reward_scale: Positive = 6.0  # what all of an epoch's tasks are worth to the learner
    critic_first: Share = 0.1  # after imitation, the share of the run that trains the critic alone
    learning_rate: Amount = 3e-3  # falls to 0 over the run
    n_steps: Count = 16
    gamma: Share = 0.99
    gae_lambda: Share = 0.95
    ent_coef: Amount = 0.02


class PpoSettings(A2cSettings):
    n_steps: Count = 256
    batch_size: TwoOrMore = 2048
    n_epochs: Count = 2
    gamma: Share = 0.997
    ent_coef: Amount = 0.0
    clip_range: Positive = 0.2


class DqnSettings(StepwiseSettings):
    steps: Count = 1_500_000
    num_envs: Count = 128
    reward_scale: Positive = 30.0
    learning_rate: Amount = 1e-3
    n_steps: Count = 8
    batch_size: TwoOrMore = 256
    gamma: Share = 0.98
    buffer_size: Count = 200_000
    learning_starts: Count = 20_000
    target_update_interval: Count = 10_000
    exploration_fraction: Positive = 0.3
    exploration_final_eps: Share = 0.01


class DeviceSettings(Settings):
    """A task's effect on the queues lasts for hundreds of tasks, so the discount is slight."""

    plays: int = Field(4, ge=2, le=1024)  # envs that share a world; each is paid its lead
    reward_scale: Positive = 0.2  # what a lead of one task is worth to the learner
    gamma: Share = 0.998


class DevicePpoSettings(DeviceSettings, PpoSettings):
    steps: Count = 5_000_000
    gae_lambda: Share = 0.998
    n_epochs: Count = 1


class DeviceA2cSettings(DeviceSettings, A2cSettings):
    ent_coef: Amount = 0.0


class DeviceDqnSettings(DeviceSettings, DqnSettings):
    steps: Count = 1_500_000


class UePpoSettings(DevicePpoSettings):
    """A step is one UE's slot."""

    steps: Count = 16_000_000
    num_envs: Count = 8  # teams
    n_steps: Count = 100
    batch_size: TwoOrMore = 4000
    learning_rate: Amount = 5e-3
    gamma: Share = 0.99
    gae_lambda: Share = 0.99


class EpochSettings(Settings):
    """With one step per epoch. A step is one action: the planner's, or one server's."""

    output: ClassVar[str] = "tanh"  # what keeps the network's actions within [-1, 1]
    checkpoints: Count = 10
    hidden: Layers = (64, 64)
    dispatch: str = "earliest_finish"
    num_envs: Count = 32  # planners, or teams of servers
    plays: int = Field(4, ge=2, le=1024)  # envs that share a world; each is paid its lead
    reward_scale: Positive = 10.0  # what a lead of 1 in an epoch's score is worth to the learner
    noise: Positive = 0.3  # standard deviation of the actions at the start
    learning_rate: Amount = 1e-3
    gamma: Share = 0.5


class PlanningPpoSettings(EpochSettings):
    output: ClassVar[str] = "clip"
    steps: Count = 50_000
    learning_rate: Amount = 6e-4
    gamma: Share = 0.7
    n_steps: Count = 60
    batch_size: TwoOrMore = 480
    n_epochs: Count = 3
    gae_lambda: Share = 0.8
    ent_coef: Amount = 0.0
    clip_range: Positive = 0.2


class TeamPpoSettings(PlanningPpoSettings):
    steps: Count = 400_000
    noise: Positive = 0.4
    learning_rate: Amount = 1e-3
    gamma: Share = 0.5
    n_steps: Count = 20
    batch_size: TwoOrMore = 1600
    gae_lambda: Share = 0.9


class ReplaySettings(EpochSettings):
    steps: Count = 30_000
    buffer_size: Count = 100_000
    batch_size: TwoOrMore = 256
    train_freq: Count = 10
    gradient_steps: Count = 10
    n_critics: Count = 1
    tau: Share = 0.02


class SacSettings(ReplaySettings):
    ent_coef: Amount = 0.1  # with much less, the actor follows the errors of the critic


class Td3Settings(ReplaySettings):
    noise: Positive = 0.6
    learning_rate: Amount = 5e-4
    target_policy_noise: Amount = 0.1


class Algorithm(NamedTuple):
    """A row of the table."""

    learn: str
    """`module:name` in this folder of a function of the `TrainingRun`. It is imported late."""
    settings: dict[str, type[Settings]]
    """By the interfaces that it trains on. The first is the default."""
    needs_torch: bool = True
    env_version: int = 0
    """The default."""
    chooses_worlds: bool = False
    """Whether several networks play each world, so that a wrapper must not choose its own."""


ALGORITHMS = {
    "paired-ars": Algorithm(
        "ars.algorithm:learn", {"stepwise": ArsSettings}, env_version=1, chooses_worlds=True
    ),
    "group-ppo": Algorithm(
        "group.algorithm:learn",
        {"stepwise": GroupSettings, "devices": DeviceGroupSettings},
        env_version=1,
        chooses_worlds=True,
    ),
    "maskable-ppo": Algorithm(
        "gradient:maskable_ppo", {"stepwise": PpoSettings, "devices": DevicePpoSettings}
    ),
    "ppo": Algorithm(
        "gradient:ppo",
        {
            "stepwise": PpoSettings,
            "planning": PlanningPpoSettings,
            "multi-agent": TeamPpoSettings,
            "devices": DevicePpoSettings,
            "ues": UePpoSettings,
        },
    ),
    "a2c": Algorithm("gradient:a2c", {"stepwise": A2cSettings, "devices": DeviceA2cSettings}),
    "dqn": Algorithm("gradient:dqn", {"stepwise": DqnSettings, "devices": DeviceDqnSettings}),
    "cem": Algorithm(
        "cem:learn",
        {"stepwise": CemSettings, "devices": CemSettings},
        needs_torch=False,
        chooses_worlds=True,
    ),
    "sac": Algorithm("gradient:sac", {"planning": SacSettings}),
    "td3": Algorithm("gradient:td3", {"planning": Td3Settings}),
}
DEFAULT_ALGORITHM, DEFAULT_IN_RELEASE_0_1 = "paired-ars", "maskable-ppo"
_LEAST_SEARCH_STEPS = 10_000_000


def default_algorithm(
    changes: Mapping[str, Any], wrapped_or_taught: bool, interface: str | None
) -> str:
    """The search, unless the options were written for the first release's default."""
    if interface == "ues":
        return "ppo"
    of_ppo = {"hidden"} | (PpoSettings.model_fields.keys() - Settings.model_fields.keys())
    steps = changes.get("steps")
    is_brief = isinstance(steps, Real) and float(steps) < _LEAST_SEARCH_STEPS
    if wrapped_or_taught or is_brief or of_ppo & changes.keys():
        return DEFAULT_IN_RELEASE_0_1
    return "cem" if interface == "devices" else DEFAULT_ALGORITHM


def chosen_interface(algo: str, interface: str | None, preferred: str | None = None) -> str:
    """The interface that an algorithm is to train on: the given, the preferred or its first."""
    if algo not in list(ALGORITHMS):
        raise InputError(f"Unknown algorithm {algo!r}. {suggestion(algo, ALGORITHMS)}")
    if interface is None:
        own = list(ALGORITHMS[algo].settings)
        return preferred if preferred in own else own[0]
    known = list(dict.fromkeys(name for row in ALGORITHMS.values() for name in row.settings))
    if interface not in known:
        raise InputError(f"Unknown interface {interface!r}. {suggestion(str(interface), known)}")
    if interface not in ALGORITHMS[algo].settings:
        offered = ", ".join(name for name, row in ALGORITHMS.items() if interface in row.settings)
        raise InputError(f"{algo} does not train on the {interface} env. Choose from: {offered}.")
    return interface


def require_known(owner: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{owner} has no setting {name!r}. {suggestion(name, known)}")


def load_settings(algo: str, changes: dict[str, Any], interface: str | None = None) -> Any:
    """An algorithm's tuned settings with some changed, as an instance of its own class."""
    interface = chosen_interface(algo, interface)
    kind = ALGORITHMS[algo].settings[interface]
    require_known(algo, changes, kind.model_fields)
    if isinstance(changes.get("hidden"), int):
        changes = changes | {"hidden": [changes["hidden"]]}
    try:
        return kind(**changes)
    except ValidationError as error:
        raise InputError(explain(error)) from None
