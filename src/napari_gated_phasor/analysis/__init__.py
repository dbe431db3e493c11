"""The pipeline from settings to a result, what a result says about itself, and the public functions."""
