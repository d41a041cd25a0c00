"""Chunks on Dask: a local cluster, a running one, or batch jobs. No other package imports Dask."""
