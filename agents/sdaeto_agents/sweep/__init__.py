"""A grid of scenarios, policies and training runs, on local processes or a Dask cluster."""
