"""A policy's data sources, and the facts that they verify.

The sources are consulted before the first feature is computed. `inquiry` reads each result by its `declared` types,
and writes the `verified` facts into a copy of the application, on which the whole graph then runs.
"""
