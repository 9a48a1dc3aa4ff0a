"""The envs in which the question is where a device runs its task."""
