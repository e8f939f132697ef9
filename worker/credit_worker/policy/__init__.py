"""Policies as data: load, check, compile, version."""
