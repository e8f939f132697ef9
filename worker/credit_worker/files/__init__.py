"""Reads users' files: applications, data tables and rate histories."""

from credit_worker.files.applications import read_applications
from credit_worker.files.assemble import SourceRecord
from credit_worker.files.mapping import read_mapped_applications
from credit_worker.files.options import FileError, ReadOptions
from credit_worker.files.rates import RateSeries, read_rate_series
from credit_worker.files.table import Table, open_table, read_table

__all__ = [
    "FileError",
    "RateSeries",
    "ReadOptions",
    "SourceRecord",
    "Table",
    "open_table",
    "read_applications",
    "read_mapped_applications",
    "read_rate_series",
    "read_table",
]
