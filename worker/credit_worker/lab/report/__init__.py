"""Results as people read them. Each command's `view` turns its JSON into sections, for the terminal and a page."""
