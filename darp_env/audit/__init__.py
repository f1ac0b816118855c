"""Replaying a stop log against the rules."""
