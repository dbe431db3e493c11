"""Writing results: maps, tables, figures and the report."""
