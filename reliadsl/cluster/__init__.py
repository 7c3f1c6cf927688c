"""Spreading work over the threads of this machine, or over the workers of a Dask cluster."""
