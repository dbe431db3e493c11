"""From a moved selection to updated labels in a real napari window, before OpenGL paints."""

import itertools
import time
from importlib.util import find_spec

import napari
import numpy as np
from measuring import binned, ms, noisy_stack, race, table
from qtpy.QtWidgets import QApplication

from napari_gated_phasor.recording.shapes import Selection
from napari_gated_phasor.widgets.launch import open_dock


def settle(widget):
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.005)


def ours(stack):
    viewer = napari.Viewer()
    viewer.add_image(stack)
    widget = open_dock(viewer)
    widget.state.change(period=12.5, step=12.5 / 16, offset=1)
    settle(widget)
    centre, shifts = complex(widget.state.results[0].sepl(2)), itertools.count(0, 1e-3)
    ring = centre + 0.15 * np.exp(2j * np.pi * np.arange(100) / 100)
    for shape in (
        Selection("circle", centre=(centre.real, centre.imag), radii=(0.15, 0.15)),
        Selection("lasso", vertices=tuple(zip(ring.real, ring.imag, strict=True))),
    ):
        widget.state.select((shape,))
        settle(widget)
        yield race(
            lambda shape=shape: widget.state.edit_selection(1, shape.transformed(shift=next(shifts)), finished=False),
            rounds=25,
        )[0]
    viewer.close()


def napari_phasors(stack):
    """What it does when the mouse is released; it does not label during a drag."""
    from napari_phasors._synthetic_generator import make_intensity_layer_with_phasors
    from napari_phasors.plotter import PlotterWidget

    viewer = napari.Viewer()
    viewer.add_layer(make_intensity_layer_with_phasors(stack, harmonic=[1]))
    plotter = PlotterWidget(viewer)
    viewer.window.add_dock_widget(plotter)
    cursors = plotter.selection_tab.cursor_selection_widget
    cursors._add_cursor(g=0.15, s=0.68, radius=0.15)
    QApplication.processEvents()
    seconds = race(cursors._apply_selection)[0]
    if not any(layer.data.any() for layer in viewer.layers if isinstance(layer, napari.layers.Labels)):
        raise RuntimeError("napari-phasors labelled nothing, so its time would mean nothing")
    viewer.close()
    return seconds


def rows():
    for size in (1024, 2048):
        stack = noisy_stack(binned(16), size)
        peer = ms(napari_phasors(stack)) if find_spec("napari_phasors") else "not installed"
        yield f"{size}×{size}", *map(ms, list(ours(stack))), peer


def main():
    table("Dragging a selection", ["image", "circle", "lasso of 100 corners", "napari-phasors, circle"], rows())
