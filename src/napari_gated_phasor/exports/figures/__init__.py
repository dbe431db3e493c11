"""Figures for files, with matplotlib: sized for a journal's column, and imported only when one is drawn."""
