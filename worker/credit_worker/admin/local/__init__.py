"""Throw-away servers on loopback, for `demo`, `dev` and the tests."""
