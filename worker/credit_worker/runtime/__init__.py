"""What every running process needs: settings, logs, metrics and health."""
