"""`policy`: the life of a policy."""
