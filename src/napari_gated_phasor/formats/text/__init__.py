"""Decays and IRFs saved as columns of numbers."""
