"""The dock widgets: views of one state object."""
