"""GOING: see kinds.py."""

from .folders.gates import holds_gates

__all__ = ["holds_gates"]
