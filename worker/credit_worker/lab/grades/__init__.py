"""`grades`: cuts a score into grades."""
