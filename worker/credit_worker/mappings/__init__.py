"""Makes applications of what senders write: the rows of a file, or events in a sender's own shape."""
