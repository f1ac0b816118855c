"""Pricing and editing one route."""
