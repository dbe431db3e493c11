"""GOING: see kinds.py."""

from .folders.names import natural_key

__all__ = ["natural_key"]
