"""Moved to the package `mixtures`."""

from .mixtures.fret import fret_decays
from .mixtures.unmixing import component_points

__all__ = ["component_points", "fret_decays"]
