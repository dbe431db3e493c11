"""Settings, and the other things that a cure can name, as the widget calls them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...documents.options import OPTIONS
from ...findings import Cure, Finding
from ...lifetimes.mixtures.two_lifetimes import ComponentFit
from ...recording.settings import Settings
from .overview import Axes

# The keywords of `read_stack`, and the inputs, with the labels of their controls.
READING = {"gate_axis": "Gate axis", "dataset": "Block", "channel": "Channel", "sum_frames": "Sum frames"}
OWN_READING = {
    "irf_dataset": "IRF block or column",
    "irf_channel": "IRF channel",
    "reference_dataset": "Dye block or column",
    "reference_channel": "Dye channel",
}
INPUTS = {"irf": "IRF", "reference": "Dye", "mask": "Mask"}
REGIONS = ("background_region", "reference_region")
_ROUNDING = 0.01  # whole gates seldom fill the laser period exactly


def label_of(name: str) -> str:
    """The label of the control for a keyword, without its unit."""
    if name in OPTIONS:
        return OPTIONS[name].label.partition(" (")[0]
    return (READING | OWN_READING | INPUTS).get(name, name.replace("_", " ").capitalize())


def worded(changes: Mapping[str, Any]) -> str:
    """Such as "Camera offset: 27; Drop hot pixels: on"."""
    return "; ".join(f"{label_of(name)}: {_value_text(name, value)}" for name, value in changes.items())


def region_reused(drawn_on: str, used_for: str) -> Finding:
    """An empty corner of one field may hold a cell in the next."""
    cause = f"The background region was drawn on {drawn_on}, and is used for {used_for} too."
    return Finding(cause, Cure("Make sure that no specimen lies in it there.", asks=("background_region",)))


def fit_text(fit: ComponentFit) -> str:
    """The components in a sentence or two."""
    if not fit.separates:
        return f"Found {fit}."
    means = f"{fit.mean_lifetime:.3g} ns by intensity, {fit.amplitude_lifetime:.3g} ns by amplitude"
    return f"Components: {fit}. Mean lifetime: {means}."


def frequency_text(axes: Axes, settings: Settings) -> str:
    """The plot's frequency, and why it is not the laser's rate if it is not."""
    frequency, laser = axes.locus.sampling.frequency, 1e3 / axes.locus.geometry.period
    if axes.standard:
        return f"{frequency:.5g} MHz, as an ideal instrument would see it"
    fundamental = frequency / settings.harmonic
    times = f"{settings.harmonic} × " if settings.harmonic > 1 else ""
    if np.isclose(fundamental, laser, rtol=_ROUNDING):
        return f"{frequency:.5g} MHz {'=' if np.isclose(fundamental, laser) else '≈'} {times}the laser's rate"
    if settings.frequency is not None:
        return f"{frequency:.5g} MHz = {times}the typed frequency (laser: {laser:.5g} MHz)"
    return f"{frequency:.5g} MHz = {times}1 / {1e3 / fundamental:.3g} ns of gates (laser: {laser:.5g} MHz)"


def _value_text(name: str, value: Any) -> str:
    if name in REGIONS and value:
        return "as drawn"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:.5g}"
    if name in OPTIONS and not isinstance(value, str):
        return OPTIONS[name].show(value) or "empty"
    return "none" if value is None else str(value)
