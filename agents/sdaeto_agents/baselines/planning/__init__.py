"""What the planners share: forecasts, an epoch as a problem, and scoring and improving plans."""
