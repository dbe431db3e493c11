"""What the views render, and the work that keeps it current. Nothing here knows Qt or napari."""
