"""A scenario as a table, for notebooks and for the manual's reference page."""

import pandas as pd

from sdaeto_env.scenario.parameters import Parameters, field_unit
from sdaeto_env.scenario.stored import stored_fields


def field_table(scenario: Parameters) -> pd.DataFrame:
    """One row per field: its value, unit and meaning."""
    values = stored_fields(scenario)
    rows = {}
    for name, field in Parameters.model_fields.items():
        rows[name] = {
            "value": str(values.get(name, "none")),
            "unit": field_unit(name),
            "meaning": field.description,
        }
    return pd.DataFrame.from_dict(rows, orient="index")
