"""Keeping an env's Gymnasium spec fit for JSON, as Minari and `spec.to_json()` need."""

import json
from dataclasses import replace
from typing import Any

from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.parameters import FUNCTION_FIELDS
from sdaeto_env.scenario.stored import IN_MEMORY, stored_fields


def plain_spec(spec: Any, scenario: Scenario) -> Any:
    """A spec whose scenario is spelt out as plain fields, if it held a `Scenario` or a `Path`."""
    try:
        json.dumps(spec and spec.kwargs)
    except TypeError:
        fields = stored_fields(scenario)
        if IN_MEMORY not in fields.values() and fields.keys().isdisjoint(FUNCTION_FIELDS):
            known = ("scenario", *Scenario.model_fields)
            own = {
                key: value for key, value in spec.kwargs.items() if key.split(".")[0] not in known
            }
            # Fields that are None are left out, so they need the preset in which all are.
            return replace(spec, kwargs=own | {"scenario": "paper"} | fields)
    return spec
