"""The physics: timing, the forward model, its phasors and its noise."""
