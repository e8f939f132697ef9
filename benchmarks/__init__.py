"""Measurements: `make bench`."""

LAST_RELEASE = "0.2.0"
"""The release that the engine and the rebuild are compared with."""
