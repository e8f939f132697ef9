"""The desk over HTTP: its guards and login, its API, and its pages."""
