"""Credit arithmetic with no policy in it."""
