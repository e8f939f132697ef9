"""Builds and watches policies from a lender's own data. Needs the extra `lab`; the running worker never imports it."""
