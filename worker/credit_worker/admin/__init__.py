"""What operators do: set up, send, watch, redrive and replay."""
