"""A sweep laid out as its entries, with everything checked before any work starts."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdaeto_agents.bound.upper import check_size
from sdaeto_agents.evaluation.metrics import checked_metrics
from sdaeto_agents.evaluation.parameters import with_parameters
from sdaeto_agents.evaluation.points import GridPoint
from sdaeto_agents.evaluation.scoring import Scoring
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.interfaces import EnvRecipe, find_interface
from sdaeto_agents.support.seeds import checked_seeds
from sdaeto_agents.support.values import described, shown
from sdaeto_agents.support.workers import attempt
from sdaeto_agents.sweep.bundles import located
from sdaeto_agents.sweep.functions import LocatedFunction, find_function
from sdaeto_agents.sweep.scenarios import ScenarioGrid
from sdaeto_agents.sweep.spec import AgentSpec, Axes, PolicySpec, SweepSpec, read_spec, spec_name
from sdaeto_agents.training.algorithms import chosen_interface, load_settings
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import suggestion, warn_once

MAX_ENTRIES = 20_000


@dataclass(frozen=True)
class GridEntry:
    """A policy or an agent to train, on one scenario."""

    point: GridPoint
    group: str  # agents that differ in training seed alone share it
    policy: str | None  # to score or, with `training`, to imitate
    wrapper: LocatedFunction | None = None
    training: dict[str, Any] | None = None  # algo, seed, settings and interface
    tuned: Sequence[str] = ()  # the settings that the sweep varies
    parameters: dict[str, Any] = field(default_factory=dict)  # of a hand-made policy

    @property
    def label(self) -> str:
        """Its name in tables."""
        return f"{self.group} seed={self.training['seed']}" if self.training else self.group

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"{self.label} on {self.point.label}"


class Grid:
    """The entries of a sweep file. The other arguments come from the command line."""

    def __init__(
        self,
        file: Path | Mapping[str, Any],
        scenarios: Sequence[str] = (),
        changes: Mapping[str, Any] | None = None,
        wrapper: str | None = None,
        metrics: Sequence[str] | None = None,
    ) -> None:
        spec = read_spec(file)
        self._folder = file.parent if isinstance(file, Path) else Path()
        self.bound, self.baseline = spec.bound, spec.baseline
        self._found: dict[tuple[str, str], Policy] = {}  # by name and parameters
        try:
            self.metrics = checked_metrics(
                spec.metrics if metrics is None else metrics, bound=spec.bound
            )
            self.seeds = checked_seeds(spec.seeds)
            _check_count(spec, len(scenarios or spec.scenarios))
            self.points = ScenarioGrid(spec, self._folder, scenarios, changes or {})
            self._wrapper = (
                self.points.function(spec.wrapper)
                if wrapper is None
                else find_function(wrapper, self._folder, Path())
            )
            self.entries = [entry for one in spec.policies for entry in self._to_score(one)]
            self.entries += [entry for one in spec.agents for entry in self._to_train(one)]
            self._check_labels()
            self._check_fit()
        except InputError as error:
            raise InputError(f"{spec_name(file)}: {error}") from None

    def by_point(self) -> dict[GridPoint, list[GridEntry]]:
        """The entries that can be compared with each other."""
        groups: dict[GridPoint, list[GridEntry]] = {}
        for entry in self.entries:
            groups.setdefault(entry.point, []).append(entry)
        return groups

    def _to_score(self, spec: PolicySpec) -> Iterator[GridEntry]:
        if spec.policy.endswith(")") and not (self._folder / spec.policy).exists():
            raise InputError(
                f"In a sweep, write the parameters of {spec.policy} as settings.NAME = VALUE in a "
                "[[policies]] table."
            )
        for values in itertools.product(*spec.tune.values()):
            tuned = dict(zip(spec.tune, values, strict=True))
            given = spec.settings | tuned
            parameters = {name: None if one == "none" else one for name, one in given.items()}
            policy, wrapper = self._find(spec.policy, parameters), self._wrapper_of(spec)
            named = {name: shown(one) for name, one in (tuned if spec.name else given).items()}
            group = described(spec.name or spec.policy, named)
            for point in self.points.under(spec.vary):
                yield GridEntry(point, group, policy, wrapper, None, tuple(tuned), parameters)

    def _to_train(self, spec: AgentSpec) -> Iterator[GridEntry]:
        teacher = spec.imitate and self._find(spec.imitate, {})
        name = spec.name or (f"{spec.algo} after {spec.imitate}" if teacher else spec.algo)
        interface = chosen_interface(spec.algo, spec.interface)
        if spec.interface and not spec.name:
            name += f" {spec.interface}"
        for values in itertools.product(*spec.tune.values()):
            tuned = dict(zip(spec.tune, values, strict=True))
            settings = load_settings(spec.algo, spec.settings | tuned, interface).given()
            group = described(name, {setting: shown(value) for setting, value in tuned.items()})
            for point, seed in itertools.product(self.points.under(spec.vary), spec.training_seeds):
                training = {"algo": spec.algo, "seed": seed, "settings": settings}
                training["interface"] = interface
                yield GridEntry(
                    point, group, teacher, self._wrapper_of(spec), training, tuple(tuned)
                )

    def _wrapper_of(self, spec: PolicySpec | AgentSpec) -> LocatedFunction | None:
        return self.points.function(spec.wrapper) if spec.wrapper else self._wrapper

    def _find(self, name: str, parameters: dict[str, Any]) -> str:
        policy = located(name, self._folder)
        self._found[policy, repr(parameters)] = with_parameters(policy, parameters)
        return policy

    def _check_labels(self) -> None:
        if not self.entries:
            raise InputError('There is nothing to run. Add policies = ["sd-aeto"] or [[agents]].')
        seen = set()
        for entry in self.entries:
            if (entry.point, entry.label) in seen:
                raise InputError(
                    f"{entry.title} comes twice. Remove the repeat, or give one of them a name."
                )
            seen.add((entry.point, entry.label))
        labels = dict.fromkeys(entry.label for entry in self.entries)
        if self.baseline is not None and self.baseline not in labels:
            hint = suggestion(self.baseline, labels)
            raise InputError(f"The baseline must be among the policies. {hint}")

    def _check_fit(self) -> None:
        for point, entries in self.by_point().items():
            if failure := attempt(self._try_out, point.scenario, entries):
                raise InputError(f"{point.label}: {failure.cause}")

    def _try_out(self, scenario: Scenario, entries: list[GridEntry]) -> None:
        warn_once(scenario)
        kinds = dict.fromkeys(
            (one.policy, repr(one.parameters), one.wrapper, (one.training or {}).get("interface"))
            for one in entries
        )
        for policy, parameters, wrapper, interface in kinds:
            if policy is None:
                EnvRecipe(find_interface(interface), wrapper=wrapper).make_env(scenario)
            else:
                Scoring(self._found[policy, parameters], scenario, wrapper)
        if self.bound:
            check_size(scenario)


def _check_count(spec: SweepSpec, scenarios: int) -> None:
    def size(axes: Axes) -> int:
        return math.prod(map(len, axes.values()))

    each = sum(size(policy.vary) * size(policy.tune) for policy in spec.policies)
    each += sum(size(one.vary) * size(one.tune) * len(one.training_seeds) for one in spec.agents)
    if (count := scenarios * size(spec.vary) * each) > MAX_ENTRIES:
        raise InputError(
            f"The grid has {count:,} entries, above the limit of {MAX_ENTRIES:,}. Split the sweep."
        )
