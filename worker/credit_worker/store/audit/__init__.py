"""The audit record, and what else the topics say of an application."""
