"""Running many jobs: local workers, Dask, and Ctrl-C."""
