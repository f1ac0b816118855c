"""darp-env."""
