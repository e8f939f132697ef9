"""The stages of a decision. They are pure: no I/O and no clock."""
