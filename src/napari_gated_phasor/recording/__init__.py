"""What was recorded and what the user decided: stack, timing, settings, and the corrected counts."""
