"""The image labels that regions of the phasor plot give."""

from collections.abc import Sequence

import numpy as np

from ..pixels.painting import paint_ellipse, paint_polygon
from ..recording.shapes import Selection


def paint(selections: Sequence[Selection], phasor: np.ndarray, lifetime: np.ndarray) -> np.ndarray:
    """The label of each pixel. Where selections overlap, the later one wins; hidden ones label nothing."""
    labels = np.zeros(phasor.shape, np.uint8)
    for selection in selections:
        if not selection.visible:
            continue
        if selection.kind == "band":
            inside = (lifetime >= selection.lifetimes[0]) & (lifetime < selection.lifetimes[1])
            labels += inside * (np.uint8(selection.label) - labels)  # far quicker than a masked write
        elif selection.kind in ("circle", "ellipse"):
            centre = complex(*selection.centre)
            paint_ellipse(labels, phasor, selection.label, centre, selection.radii, selection.angle)
        else:
            paint_polygon(labels, phasor, selection.label, selection.outline())
    return labels
