"""The commands of mappings that read senders' events."""
