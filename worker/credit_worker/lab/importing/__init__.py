"""`model import`: a model that was built elsewhere, as a block of a policy."""
