"""From phasors to maps: lifetimes, their spread, smoothing and components."""
