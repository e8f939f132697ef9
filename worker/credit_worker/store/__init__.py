"""What is remembered: pins, versions of policies and rates, their changes, and the audit record."""
