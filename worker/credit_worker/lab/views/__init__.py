"""Results as people read them. One module per command turns its JSON into sections, for the terminal and the report."""
