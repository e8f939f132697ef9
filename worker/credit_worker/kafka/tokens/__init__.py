"""Tokens for the OAUTHBEARER login: one provider, and a module for each source. `fetch` shares `cache` and `oauth`."""
