"""Small files of ours: versioned JSON and its migrations, presets, the settings' text forms, safe writing."""
