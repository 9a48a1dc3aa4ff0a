"""What an env keeps fixed, and changing its scenario, which happens only at a reset."""

import warnings
from difflib import get_close_matches
from typing import Any

from sdaeto_env.envs.specs import plain_spec
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.scenario.loading import load_scenario
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.errors import InputError


class FixedScenario:
    """Gives an env a `scenario` that is always the one being simulated, and a plain `spec`."""

    _simulator: Simulator
    _spec: Any = None

    def _check_scenario(self, scenario: Scenario) -> None:
        """Refuse one that this kind of env cannot play."""

    @property
    def spec(self) -> Any:
        """How Gymnasium made the env."""
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        self._spec = plain_spec(spec, self.scenario)

    @property
    def scenario(self) -> Scenario:
        """The scenario of the running episode."""
        return self._simulator.scenario

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        raise InputError(
            'An env\'s scenario cannot be assigned. Call reset(options={"scenario": ...}) instead.'
        )


class FixedDispatch:
    """Gives an env a `dispatch` that always names the rule that plays."""

    _dispatch: str

    @property
    def dispatch(self) -> str:
        """The built-in rule that dispatches where the agent only plans."""
        return self._dispatch

    @dispatch.setter
    def dispatch(self, rule: str) -> None:
        raise InputError(
            f"An env's dispatch rule cannot be assigned. Make another env with dispatch={rule!r}."
        )


def warn_of_ignored(options: dict[str, Any] | None, taken: tuple[str, ...]) -> None:
    """Name the options of a reset that look like ours and do nothing. Wrappers may pass others."""
    for name in (options or {}).keys() - set(taken):
        ours = (*Scenario.model_fields, *taken, "record", "dispatch", "version")
        if get_close_matches(str(name).partition(".")[0], ours, cutoff=0.8):
            warnings.warn(
                f"reset ignores the option {name!r}, and takes only {' and '.join(taken)}. To "
                'change a field, pass options={"scenario": env.unwrapped.scenario.replace(...)}.',
                stacklevel=3,
            )


def next_scenario(current: Scenario, options: dict[str, Any]) -> Scenario:
    """The scenario that a reset's options name. The agent keeps its phases and its spaces."""
    scenario = load_scenario(options.get("scenario", current))
    if scenario.control != current.control and scenario.control == "joint":  # the default
        scenario = scenario.replace(control=current.control)
    for name in ("num_servers", "control"):
        if getattr(scenario, name) != getattr(current, name):
            raise InputError(
                f"This env has {name}={getattr(current, name)!r} and cannot change to "
                f"{getattr(scenario, name)!r}. Make another env for that scenario."
            )
    return scenario
