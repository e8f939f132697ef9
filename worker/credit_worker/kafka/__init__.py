"""Kafka's clients, topics and formats, and the patches to aiokafka."""
