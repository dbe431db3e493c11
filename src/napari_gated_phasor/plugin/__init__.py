"""The hooks that the napari manifest names."""
