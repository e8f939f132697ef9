"""The extra `registry`: Confluent's client, and one file for each format."""
