"""Reads users' files: data tables and rate histories."""

from credit_worker.files.options import FileError, ReadOptions
from credit_worker.files.rates import read_rate_series
from credit_worker.files.table import Table, open_table, read_table

__all__ = ["FileError", "ReadOptions", "Table", "open_table", "read_rate_series", "read_table"]
