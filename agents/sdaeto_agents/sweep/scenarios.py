"""The scenarios of a sweep, and the values that tell them apart."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sdaeto_agents.evaluation.points import GridPoint, field_value
from sdaeto_agents.support.values import shown
from sdaeto_agents.sweep.functions import LocatedFunction, find_function
from sdaeto_agents.sweep.spec import Axes, SweepSpec
from sdaeto_env import PRESETS, InputError, Scenario, load_scenario
from sdaeto_env.internal import FUNCTION_FIELDS, from_file


class ScenarioGrid:
    """Builds the scenarios. Named ones and `changes` replace the file's `scenarios` and `set`."""

    def __init__(
        self, spec: SweepSpec, folder: Path, names: Sequence[str], changes: Mapping[str, Any]
    ) -> None:
        self._folder, self._vary = folder, spec.vary
        own = [entry.vary for entries in (spec.policies, spec.agents) for entry in entries]
        self.fields = list(dict.fromkeys(name for axes in (spec.vary, *own) for name in axes))
        for name in self.fields:
            if name in changes:
                raise InputError(f"The sweep varies {name}, so --set cannot fix it. Drop one.")
            if name in spec.vary and any(name in axes for axes in own):
                raise InputError(f"{name} is varied for all and again for some. Keep one list.")
        self._functions: dict[str, LocatedFunction | None] = {}
        self._fixed = self._resolved(spec.set) | {
            name: find_function(value, folder, Path()) if name in FUNCTION_FIELDS else value
            for name, value in changes.items()
        }
        self.changes = {name: shown(value) for name, value in {**spec.set, **changes}.items()}
        self._bases = {
            name: folder / name if not names and _is_file(name, folder) else name
            for name in names or spec.scenarios
        }

    def function(self, name: object) -> LocatedFunction | None:
        """A function that the sweep file names, loaded once."""
        if str(name) not in self._functions:
            self._functions[str(name)] = find_function(name, self._folder)
        return self._functions[str(name)]

    def under(self, own: Axes) -> list[GridPoint]:
        """Every scenario with every choice from the sweep's lists and from an entry's own."""
        axes, points = self._vary | own, []
        # A scenario file only names its functions, and opens if the sweep passes them again.
        passed = {name: None for name in FUNCTION_FIELDS if name in self._fixed | axes}
        for name, source in self._bases.items():
            base = load_scenario(source, **passed)
            for values in itertools.product(*axes.values()):
                chosen = self._resolved(dict(zip(axes, values, strict=True)))
                scenario = base.replace(**self._fixed | chosen)
                columns = {one: field_value(scenario, one, self._folder) for one in self.fields}
                points.append(GridPoint(name, scenario, columns))
        return points

    def unvaried(self, name: str) -> Scenario:
        """A named scenario with the sweep's fixed changes alone."""
        return load_scenario(self._bases[name], **self._fixed)

    def _resolved(self, fields: dict[str, Any]) -> dict[str, Any]:
        """`from_file`, also for a dotted path such as `trace.path` and for functions."""
        resolved = {}
        for name, value in fields.items():
            plain = name.removesuffix(".path")
            value = from_file({plain: value}, self._folder)[plain]
            resolved[name] = self.function(value) if name in FUNCTION_FIELDS else value
        return resolved


def _is_file(name: str, folder: Path) -> bool:
    return name not in PRESETS and bool(Path(name).suffix or (folder / name).is_file())
