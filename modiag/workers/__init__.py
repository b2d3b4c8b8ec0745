"""Running many jobs, in local processes or on a Dask cluster. Knows nothing of what the jobs are."""
