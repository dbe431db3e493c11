"""The link to napari's layers: inputs from them, results into them."""
