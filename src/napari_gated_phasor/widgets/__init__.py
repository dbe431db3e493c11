"""The napari docks. Here: the main dock, and the small parts that all views are built from."""
