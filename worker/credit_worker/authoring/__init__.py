"""A policy author's tools: cases, edge coverage and comparison."""
