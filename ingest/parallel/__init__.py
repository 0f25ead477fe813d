"""Where the work on files and launches runs: this process, worker processes or a Dask cluster."""
