"""A policy author's tools: loading, checking, testing and comparing policies."""
