"""Per-pixel array work."""
