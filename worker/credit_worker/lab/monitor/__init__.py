"""`monitor`: whether applicants have shifted, and whether the PDs still hold."""
