"""A regular package, so that a `tests` that another distribution installs cannot hide it."""
