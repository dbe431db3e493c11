from dataclasses import fields, replace

import numpy as np
import pytest
from instruments import SPAD, TCSPC, counts, ramp
from matplotlib.backends.backend_agg import FigureCanvasAgg

from napari_gated_phasor import analyze
from napari_gated_phasor.analysis import scene
from napari_gated_phasor.exports.figures import decays, images, phasor
from napari_gated_phasor.exports.figures.sheet import drawing
from napari_gated_phasor.exports.methods import methods_paragraph
from napari_gated_phasor.exports.portrait import Picture
from napari_gated_phasor.recording.settings import CORRECTIONS, TIMING, Settings

NOMINAL = replace(SPAD, offset=None)


def test_tick_labels_keep_off_the_cloud():
    result = analyze(counts(TCSPC, np.full((60, 60), 2.0), 400, seed=0), TCSPC)
    with drawing():
        figure = phasor.phasor_figure(result, scene.cloud([result]))
        FigureCanvasAgg(figure).draw()
    plot, bar = figure.axes
    z = result.phasor.ravel()
    points = plot.transData.transform(np.column_stack([z.real, z.imag]))
    assert "2" in [text.get_text() for text in plot.texts]
    for text in plot.texts:
        assert text.get_window_extent().count_contains(points) <= 2, text
    assert [label.get_text() for label in bar.get_yticklabels()] == ["0.1", "1", "10", "100"]


def test_the_scale_bar_is_as_long_as_it_says():
    result = analyze(counts(SPAD, ramp(1, 4, (40, 100))), SPAD, pixel_size=0.3, bin_pixels=2)
    with drawing():
        axes = images.lifetime_figure(Picture.of(result), (1, 4)).axes[0]
    assert axes.texts[0].get_text() == "5 µm"
    assert np.ptp(axes.lines[0].get_xdata()) == pytest.approx(5 / 30)


def test_the_check_shows_the_reports_sepl_or_none():
    stack, finer = counts(SPAD, ramp(1, 4)), replace(SPAD, gates=200, step=0.25)
    by_dye = analyze(stack, NOMINAL, reference=counts(SPAD, np.full((4, 4), 3.0), seed=0), reference_lifetime=3)
    by_irf = analyze(stack, NOMINAL, irf=counts(finer, np.zeros((4, 4)), sigma=0.3), reference_step=0.25)
    with drawing():
        plotted = phasor.phasor_figure(by_dye, scene.cloud([by_dye])).axes[0].lines
        checked = decays.check_figure(by_dye).axes[-1].lines
        assert len(decays.check_figure(by_irf).axes) == 2
    assert np.array_equal(plotted[-1].get_xydata(), checked[-1].get_xydata())


def test_the_methods_name_every_setting_that_changes_a_number():
    changed = {
        "tail_only": True, "gate_time": "centre", "gain": 2, "flat_light": "none",
        "reference_first_gate": 0.3, "reference_step": 3.125, "reference_width": 13.1, "reference_smoothing": 1,
        "reference_region": (((0, 0), (0, 3), (3, 3)),), "target": "zero", "selections": (), "min_size": 2,
        "fill_holes": 2, "split_objects": True, "components": (1, 3), "fractions": "amplitude", "fret_donor": 3,
        "fret_free_donor": 0.1, "pixel_size": 0.2, "gate_shape": "triangle", "pulse_width": 0.2,
    }  # fmt: skip
    # These show in the timing, the corrections, the frequencies or the calibration that the paragraph quotes.
    quoted = {
        *TIMING, *CORRECTIONS, "keep_gates", "skip_gates", "bin_gates", "threshold", "upper_threshold", "smoothing",
        "smoothing_radius", "harmonic", "harmonics", "frequency", "frequency_basis", "plot", "standard_frequency",
        "instrument", "reference_lifetime", "per_pixel", "subtract_flat_light",
    }  # fmt: skip
    assert {field.name for field in fields(Settings)} - quoted - set(changed) == {"maps", "lifetime_range"}
    band, dye = {"kind": "band", "lifetimes": (1, 2)}, counts(SPAD, np.full((4, 4), 3.0))
    result = analyze(
        counts(SPAD, ramp(1, 4)), SPAD, reference=dye, reference_lifetime=3, selections=[band], components=(1, 4),
        fret_donor=4,
    )  # fmt: skip
    for name, value in changed.items():
        other = replace(result, settings=replace(result.settings, **{name: value}))
        assert methods_paragraph(other) != methods_paragraph(result), name
