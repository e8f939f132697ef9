"""The built-in source `history`: each customer's applications, kept in Redis and rebuilt from Kafka."""
