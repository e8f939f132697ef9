"""Redis as one server, behind Sentinels or as a cluster. Nothing here knows what is kept in it."""
