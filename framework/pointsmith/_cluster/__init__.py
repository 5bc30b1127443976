"""Running on dask.distributed."""
