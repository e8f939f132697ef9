"""The `credit-worker` command."""
