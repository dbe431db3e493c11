"""Decays with more than one lifetime: finding the lifetimes, their fractions, FRET and the standard phasor."""
