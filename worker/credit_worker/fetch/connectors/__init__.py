"""What to send to a provider, and what its response means. Nothing here uses the network or Redis."""
