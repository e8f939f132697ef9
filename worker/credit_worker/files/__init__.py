"""Reads users' files: applications, data tables and rate histories."""

from credit_worker.files.options import FileError, ReadOptions
from credit_worker.files.table import Table, read_table

__all__ = ["FileError", "ReadOptions", "Table", "read_table"]
