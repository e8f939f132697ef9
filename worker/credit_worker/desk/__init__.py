"""The review desk: a database that follows the topics, what people do with it, and its pages and API."""
