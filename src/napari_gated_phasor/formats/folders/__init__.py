"""Folders: one image per gate, or one stack per time point or slice."""
