"""Runs the work of a study on threads, executors and Dask clusters."""
