"""Calls a connector's provider, within its limits, so that a call that costs money is made once."""
