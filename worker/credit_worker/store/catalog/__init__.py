"""Published versions of policies, mappings and rates, and the catalog that says which are active."""
