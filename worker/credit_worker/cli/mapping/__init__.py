"""The `mapping` commands."""
