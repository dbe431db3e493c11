"""Saved analyses and simulated samples. They name stacks, so they stand above the readers."""
