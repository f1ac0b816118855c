"""Learned policies and their weights. They run on numpy alone."""
