"""Kafka's clients and topics, and every mend of aiokafka."""
