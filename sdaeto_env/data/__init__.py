"""Readers for traces, catalogs, sites, users and topologies. Start at `inputs.load_inputs`."""
