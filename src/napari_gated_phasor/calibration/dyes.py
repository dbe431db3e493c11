"""Lifetime standards, in ns. Their sources are in docs/calibration.md."""

DYES = {
    "Fluorescein in 0.1 M NaOH": 4.0,
    "Coumarin 6 in ethanol": 2.5,
    "Coumarin 6 in methanol": 2.3,
    "Rhodamine B in water": 1.7,
}
