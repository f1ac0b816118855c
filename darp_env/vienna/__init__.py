"""Synthetic patient transport on the geography of Vienna."""

from darp_env.vienna.city import Vienna

__all__ = ["Vienna"]
