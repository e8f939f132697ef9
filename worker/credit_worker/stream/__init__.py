"""The worker: Faust agents between Kafka and Redis."""
