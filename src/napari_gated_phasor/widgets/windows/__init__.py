"""What opens beside the main dock: the table, the calibration check, the components' fit and comparisons."""
