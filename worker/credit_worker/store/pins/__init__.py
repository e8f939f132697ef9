"""Pins in Redis: how they are set, and how they are restored from Kafka."""
