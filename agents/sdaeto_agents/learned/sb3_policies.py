"""The path under which the zips of releases 0.1 and 0.2 name their policies."""

from sdaeto_agents.adapters.sb3_policies import SharedRowPolicy, SharedRowQPolicy

__all__ = ["SharedRowPolicy", "SharedRowQPolicy"]
