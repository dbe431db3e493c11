"""The pixels on the phasor plot: one density, or a colour for each sample; with contours or without."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF
from qtpy.QtGui import QColor

from ...analysis.scene import FEW_POINTS, Cloud
from ...pixels.histogram import contours, density, shades
from .charts import BLUE, Chart

_BIN = 2  # screen pixels
_FAINTEST = 0.25  # the opacity of a sample's sparsest bins
_UNDER_CONTOURS = 0.45  # the opacity of the density, so that the lines stand out


class Clouds:
    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        self.image = pg.ImageItem(axisOrder="row-major")
        self.image.setZValue(-10)
        self.lines: list[Any] = []
        chart.addItem(self.image)

    def hide(self) -> None:
        self.image.hide()
        self._chart.discard(self.lines)

    def draw(self, clouds: Sequence[Cloud], colors: Sequence[str], outlined: bool, opacity: float = 1) -> None:
        """Binned anew for the part of the plot that is in view."""
        chart, view = self._chart, self._chart.getViewBox()
        (left, right), (bottom, top) = view.viewRange()
        bounds, shape = (
            (left, right, bottom, top),
            (max(16, int(view.height() / _BIN)), max(16, int(view.width() / _BIN))),
        )
        densities = [density(cloud.phasors, cloud.counts, bounds, shape) for cloud in clouds]
        if len(clouds) == 1:
            # Sparse bins stay visible on either background.
            ramp = np.linspace(0.12, 1, 256) if chart.colors.dark else np.linspace(0.95, 0, 256)
            table, colors = pg.colormap.get("viridis").map(ramp, mode="byte"), [chart.colors.text]
            self.image.setImage(shades(densities[0]), levels=(0, 1), lut=table)
        else:
            self.image.setImage(_blended(densities, colors), levels=(0, 255), lut=None)
        self.image.setRect(QRectF(left, bottom, right - left, top - bottom))
        self.image.setOpacity(min(opacity, _UNDER_CONTOURS) if outlined else opacity)
        self.image.show()
        chart.discard(self.lines)
        for cloud, color in zip(clouds, colors if len(clouds) > 1 else [BLUE], strict=True):
            if 0 < cloud.phasors.size <= FEW_POINTS:
                self.lines.append(chart.dots(cloud.phasors.real, cloud.phasors.imag, color, 9))
                self.lines[-1].setZValue(5)
        if outlined:
            for image, color in zip(densities, colors, strict=True):
                self.lines.append(chart.trace(contours(image, bounds), color, 1))


def _blended(densities: Sequence[np.ndarray], colors: Sequence[str]) -> np.ndarray:
    """RGBA (s, g, 4). Each sample has its own scale, so a small or dim one is not lost beside a bright one."""
    strengths = np.nan_to_num([shades(image) for image in densities])
    weights = strengths**3  # the denser cloud keeps its colour where the other one's fringe reaches into it
    rgb = np.tensordot(
        weights / np.maximum(weights.sum(axis=0), 1e-30), [QColor(c).getRgb()[:3] for c in colors], (0, 0)
    )
    strongest = strengths.max(axis=0)
    alpha = np.where(strongest > 0, 255 * (_FAINTEST + (1 - _FAINTEST) * strongest), 0)
    return np.dstack([rgb, alpha]).round().astype(np.uint8)
