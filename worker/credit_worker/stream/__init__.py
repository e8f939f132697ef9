"""The path of a batch: from Kafka, through the Faust agents, and back to Kafka."""
