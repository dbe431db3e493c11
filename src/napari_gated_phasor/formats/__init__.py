"""Reading what instruments write: a module per format, and what those share."""
