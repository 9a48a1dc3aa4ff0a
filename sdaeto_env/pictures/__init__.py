"""Pictures of the system, as functions that take and return matplotlib axes."""
