"""Binds a policy's formulas, tables and DMN models to its features."""
