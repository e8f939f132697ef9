"""Every fault in turn, each under load, on three brokers and default settings."""
