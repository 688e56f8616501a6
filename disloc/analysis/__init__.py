"""Distances and their statistics: arrays and tables in and out, and no files."""
