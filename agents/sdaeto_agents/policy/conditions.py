"""The conditions that a policy was made for or that an env offers, and how the two compare."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from sdaeto_env import Scenario
from sdaeto_env.internal import FUNCTION_FIELDS, function_digest, function_name, same_digest

Control = Literal["joint", "offloading", "deployment"]
UNKNOWN_STATISTICS = (
    "Save VecNormalize's statistics beside model.zip as model_vecnormalize.pkl, or load the model "
    "with env=VecNormalize.load(...). For another wrapper, pass it again."
)


def control_in_effect(scenario: Scenario) -> Control:
    """Without caching there is nothing to deploy."""
    return scenario.control if scenario.caching else "offloading"


class Conditions(BaseModel):
    """What is None is not known, or does not matter. An agent's folder holds these very keys."""

    model_config = ConfigDict(frozen=True)

    interface: str | None = None
    env_version: int | None = None
    control: Control | None = None
    """The phases. A policy for "joint" can play each one alone."""
    dispatch: str | None = None
    queue_order: str | None = None
    wrapper: str | None = None
    """The name of the function that made the wrapper. An env that was wrapped by hand has none."""
    wrapper_digest: str | None = None
    wrapper_layers: tuple[str, ...] | None = None
    needs_wrapper: bool | None = None
    """Whether the wrapper changes more than rewards."""
    normalised: bool | None = None
    """Whether the env's entries are normalised or otherwise changed before the policy gets them."""
    functions: tuple[dict[str, tuple[str, str]], ...] | None = None
    """For each scenario, by field: the name and the digest of the user's function."""
    unrecorded: tuple[Literal["phases", "dispatch rule", "wrapper"], ...] = ()
    """What a trained policy depends on, and no longer knows."""

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def with_scenarios(self, scenarios: Sequence[Scenario]) -> Self:
        """With the phases and the functions of these scenarios."""
        functions = tuple(
            {
                field: (function_name(function), function_digest(function))
                for field in FUNCTION_FIELDS
                if (function := getattr(scenario, field))
            }
            for scenario in scenarios
        )
        controls = set(map(control_in_effect, scenarios))
        control = controls.pop() if len(controls) == 1 else "joint"
        return self.replace(control=control, functions=functions)

    def stored(self) -> dict[str, Any]:
        """As plain data, for a folder or a zip."""
        return self.model_dump(mode="json", exclude_none=True)

    @property
    def wrapper_name(self) -> str:
        return self.wrapper or " around ".join(self.wrapper_layers or ()) or "none"


class Mismatch(NamedTuple):
    """`sentence` goes on from the policy's name. What is `refused` gives no usable score."""

    condition: str
    sentence: str
    refused: bool = False


def mismatches(made_for: Conditions, played: Conditions) -> Iterator[Mismatch]:
    """Where an env is not what a policy was made for, each with the fix."""

    def differs(condition: str) -> bool:
        wanted, given = getattr(made_for, condition), getattr(played, condition)
        return None not in (wanted, given) and wanted != given

    if differs("interface") and {made_for.interface, played.interface} == {"devices", "ues"}:
        sentence = (
            f"is made for the {made_for.interface} env, and plays the {played.interface} env. "
            "Senders choose in turn in the devices env, and at once in the ues env. Train it "
            "where it is to play, or set its attribute interface."
        )
        yield Mismatch("interface", sentence)
    elif differs("interface"):
        sentence = (
            f"plays the {made_for.interface} env, and this is the {played.interface} env. "
            "evaluate gives each policy its own. A function names its env by an attribute, "
            f"such as function.interface = {played.interface!r}."
        )
        yield Mismatch("interface", sentence, refused=True)
    if differs("env_version"):
        sentence = (
            f"reads env version {made_for.env_version}, and this env is version "
            f"{played.env_version}. Make the env with version={made_for.env_version}."
        )
        yield Mismatch("env_version", sentence, refused=True)
    decides_subtasks_only = made_for.interface in ("devices", "ues")
    if differs("control") and made_for.control != "joint" and not decides_subtasks_only:
        sentence = (
            f"was trained with control={made_for.control!r}, so it cannot play {played.control!r} "
            f"properly. Set control={made_for.control} in the scenario."
        )
        yield Mismatch("control", sentence, refused=True)
    if differs("queue_order"):
        needed = f"queue_order={made_for.queue_order!r}"
        sentence = (
            f"is defined for {needed}, and this env has {played.queue_order!r}. Make the env with "
            f"{needed}, and without priority_model."
        )
        yield Mismatch("queue_order", sentence, refused=True)
    if differs("dispatch"):
        sentence = (
            f"is made for dispatch={made_for.dispatch!r}, and gets {played.dispatch!r}. Make the "
            "env with its rule."
        )
        yield Mismatch("dispatch", sentence)
    if differs("normalised") and made_for.normalised:
        sentence = (
            "was trained on normalised observations, or on otherwise changed ones, and would play "
            f"on raw ones. {UNKNOWN_STATISTICS}"
        )
        yield Mismatch("normalised", sentence, refused=True)
    if played.normalised and not made_for.normalised and made_for.needs_wrapper is False:
        sentence = (
            "was trained on raw observations, and a wrapper has changed entries that it reads. "
            "Leave that wrapper out, or train with it."
        )
        yield Mismatch("normalised", sentence)
    if made_for.needs_wrapper and not _same_wrapper(made_for, played):
        name, other = made_for.wrapper_name, played.wrapper_name
        other = "another version of it" if other == name else other
        sentence = (
            f"was trained with the wrapper {name}, and played with {other}. Pass the same one."
        )
        yield Mismatch("wrapper", sentence)
    if made_for.functions and played.functions:
        # It is enough that one scenario of a training mix had the functions that play now.
        lost = (changed_functions(own, played.functions[0]) for own in made_for.functions)
        for field in min(lost, key=len):
            sentence = f"was trained with {field}, which is missing or has changed. Pass it again."
            yield Mismatch("functions", sentence)
    if made_for.unrecorded:
        sentence = (
            f"does not record the {' or the '.join(made_for.unrecorded)} that it was trained with, "
            "so nothing could check that. Load the model with env= its training env, or train on "
            "an EdgeVecEnv, which a zip remembers."
        )
        if "dispatch rule" in made_for.unrecorded:
            sentence += f" Until you set model.dispatch, it gets {made_for.dispatch!r}."
        yield Mismatch("unrecorded", sentence)


def changed_functions(
    before: dict[str, tuple[str, str]], now: dict[str, tuple[str, str]]
) -> list[str]:
    """Those of a scenario's functions that another one lacks, or has with other code or data."""
    return [
        f"{field} = {name}"
        for field, (name, digest) in before.items()
        if field not in now or same_digest(digest, now[field][1]) is False
    ]


def _same_wrapper(one: Conditions, other: Conditions) -> bool:
    """By the best evidence that both have. Without any, there is nothing to warn of."""
    if (same := same_digest(one.wrapper_digest, other.wrapper_digest)) is not None:
        return same
    if one.wrapper_layers is not None and other.wrapper_layers is not None:
        return one.wrapper_layers == other.wrapper_layers
    if one.wrapper and other.wrapper:
        # The same function has another prefix when it is imported than when its file is run.
        return one.wrapper.rpartition(":")[2] == other.wrapper.rpartition(":")[2]
    return other.wrapper_layers != ()
