"""The image labels that regions of the phasor plot give."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..pixels.painting import Cluster, paint_clusters, paint_ellipse, paint_polygon
from ..recording.shapes import SIGMAS, Selection


def paint(selections: Sequence[Selection], phasor: np.ndarray, lifetime: np.ndarray) -> np.ndarray:
    """The uint8 label of each pixel, from its plotted phasor and its lifetime in ns.

    Where selections overlap, the later one wins; clusters that follow each other in the list share their pixels by
    likelihood. Hidden selections label nothing.
    """
    labels = np.zeros(phasor.shape, np.uint8)
    for are_clusters, run in groupby((s for s in selections if s.visible), lambda s: s.is_cluster):
        if are_clusters:
            clusters = [Cluster(s.label, complex(*s.centre), s.radii, s.angle, s.share) for s in run]
            paint_clusters(labels, phasor, clusters, SIGMAS)
        else:
            for selection in run:
                _paint_one(labels, selection, phasor, lifetime)
    return labels


def _paint_one(labels: np.ndarray, selection: Selection, phasor: np.ndarray, lifetime: np.ndarray) -> None:
    if selection.kind == "band":
        inside = (lifetime >= selection.lifetimes[0]) & (lifetime < selection.lifetimes[1])
        labels += inside * (np.uint8(selection.label) - labels)  # far quicker than a masked write
    elif selection.kind in ("circle", "ellipse"):
        paint_ellipse(labels, phasor, selection.label, complex(*selection.centre), selection.radii, selection.angle)
    else:
        paint_polygon(labels, phasor, selection.label, selection.outline())
