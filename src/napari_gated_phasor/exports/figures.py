"""Figures for files, with matplotlib."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ..analysis import scene
from ..analysis.design import Design, gate_traces, sliding_signal, typical_lifetime
from ..analysis.result import Result
from ..lifetimes.components import component_points
from ..model.geometry import Geometry
from ..model.locus import Locus
from ..pixels.histogram import density, shades
from ..recording.shapes import PALETTE

_ONE_AT_A_TIME = threading.RLock()  # matplotlib's settings and fonts are shared by all threads
_BLUE, _ORANGE = "#0072b2", "#d55e00"


@contextmanager
def drawing() -> Iterator[None]:
    """Make and save figures inside this. Users' names are drawn as they are, never as formulas."""
    style = {"text.parse_math": False, "svg.fonttype": "none", "pdf.fonttype": 42, "font.size": 10}
    with _ONE_AT_A_TIME, matplotlib.rc_context(style):
        yield


def _line(axes: Any, z: np.ndarray, *style: str, **options: Any) -> None:
    axes.plot(z.real, z.imag, *style, **options)


def _log_axes(axes: Any) -> None:
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def _draw_locus(axes: Any, locus: Locus, color: str = "k", label: str = "SEPL", ticks: bool = True) -> None:
    _line(axes, locus.at(locus.span()), color=color, lw=1.3, label=label)
    for lifetime, point, outward in locus.ticks() if ticks else ():
        _line(axes, np.array([point, point + 0.015 * outward]), color=color, lw=1)
        at = point + 0.052 * outward
        axes.text(at.real, at.imag, scene.tick_text(lifetime), color=color, ha="center", va="center", size=8)


def _phasor_axes(axes: Any, bounds: tuple[float, ...]) -> None:
    _line(axes, scene.universal_semicircle(), "--", color="0.7", lw=1, label="universal semicircle")
    axes.set(xlim=bounds[:2], ylim=bounds[2:], xlabel="g", ylabel="s", aspect="equal")


def phasor_figure(results: Sequence[Result], points: scene.Cloud) -> Figure:
    first, locus = results[0], results[0].locus
    left, right, bottom, top = bounds = scene.plot_bounds([locus.at(locus.span())], points)
    figure = Figure(figsize=(6.5, 1.3 + 5.2 * (top - bottom) / (right - left)), layout="constrained")
    axes = figure.subplots()
    image = shades(density(points.phasors, points.counts, bounds, (round(400 * (top - bottom) / (right - left)), 400)))
    shown = axes.imshow(image, extent=bounds, origin="lower", cmap="viridis", vmin=0, vmax=1, interpolation="none")
    figure.colorbar(shown, ax=axes, shrink=0.6, ticks=[], label="photons (log scale)")
    _phasor_axes(axes, bounds)
    _draw_locus(axes, locus)
    for selection in (s for s in first.settings.selections if s.visible):
        style = {"color": selection.color, "label": " " + selection.title}
        if selection.kind == "band":
            _line(axes, scene.band_curve(locus, selection.lifetimes), lw=6, alpha=0.6, solid_capstyle="butt", **style)
        else:
            _line(axes, np.append(selection.outline(), selection.outline()[0]), **style)
    if first.settings.components:
        corners = component_points(first.settings.components, locus)
        _line(axes, np.append(corners, corners[0]), "o:", color=_ORANGE, label="components")
    if first.settings.fret_donor:
        _line(axes, scene.fret_trajectory(first), color="#cc79a7", label="FRET trajectory")
    axes.set_title(f"{', '.join(r.stack.name for r in results)[:60]}, {first.frequency:.5g} MHz", size=10)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=8)
    return figure


def lifetime_figure(result: Result, limits: tuple[float, float]) -> Figure:
    """Lifetime as colour and intensity as brightness, for the typical plane."""
    maps = result.typical_plane().maps
    scale = ScalarMappable(Normalize(*limits), LinearSegmentedColormap.from_list("lifetime", scene.LIFETIME_COLORS))
    light = np.nan_to_num(maps.intensity) * np.isfinite(maps.lifetime)
    brightness = np.clip(light / scene.white_level(maps.intensity), 0, 1) ** scene.GAMMA
    colours = scale.to_rgba(maps.lifetime, bytes=True)[..., :3] * brightness[..., None].astype(np.float32)
    height, width = maps.lifetime.shape
    figure = Figure(figsize=(6.5, np.clip(0.4 + 5.4 * height / width, 2.5, 9)), layout="constrained")
    axes = figure.subplots()
    axes.imshow(colours.astype(np.uint8))
    axes.set_axis_off()
    axes.set_title(result.stack.name + "".join(f" [{i}]" for i in result.typical_index), size=10)
    figure.colorbar(scale, ax=axes, shrink=0.8, label="lifetime (ns)")
    pixel, unit = (result.stack.pixel_size[1], "µm") if result.stack.pixel_size else (1.0, "px")
    pixel *= result.settings.bin_pixels
    decade = 10 ** np.floor(np.log10(width * pixel / 4))
    length = max(n * decade for n in (1, 2, 5) if n * decade <= width * pixel / 3.99)
    end, level = 0.95 * width - 0.5, 0.95 * height - 0.5
    axes.plot([end - length / pixel, end], [level, level], "w", lw=3, solid_capstyle="butt")
    axes.text(end - length / pixel / 2, level - 0.02 * height, f"{length:g} {unit}", color="w", ha="center")
    return figure


def check_figure(result: Result) -> Figure:
    check, figure = result.check(), Figure(figsize=(10, 6.5), layout="constrained")
    axes = figure.subplot_mosaic("pd;pd;pr;eg;eg")
    _draw_locus(axes["p"], check.locus)
    _phasor_axes(axes["p"], scene.plot_bounds([check.locus.at(check.locus.span())]))
    if check.expected is not None:
        _line(axes["p"], check.cloud[:: 1 + check.cloud.size // 3000], ".", ms=2, color=_BLUE, label="reference")
        _line(axes["p"], np.append(check.ellipse, check.ellipse[:1]), color=_ORANGE, label="shot noise, 95 %")
        _line(axes["p"], np.array([check.expected]), "+", color=_ORANGE)
    axes["p"].legend(fontsize=7, frameon=False)
    decay = check.decay
    axes["d"].plot(decay.starts, decay.counts, ".", color=_BLUE, label=check.subject)
    axes["d"].plot(decay.starts, check.model, color=_ORANGE, label="model")
    axes["d"].set(ylabel="counts")
    axes["d"].legend(fontsize=8, frameon=False)
    axes["r"].plot(decay.starts, check.residuals, ".-", color=_BLUE, lw=0.5)
    axes["r"].set(xlabel="gate start (ns)", ylabel="residual\n(% of peak)")
    _draw_gates(axes["g"], result.locus, result.calibration.nominal)
    lifetimes = scene.error_lifetimes(result.locus)
    axes["e"].plot(lifetimes, result.classic_locus.semicircle_error(lifetimes), color=_BLUE)
    _error_axes(axes["e"], lifetimes[-1])
    return figure


def _error_axes(axes: Any, longest: float) -> None:
    axes.axhline(0, color="0.7", lw=0.8)
    axes.set(xlabel="true lifetime (ns)", ylabel="semicircle formula's error (ns)")
    axes.set_ylim(np.clip(axes.get_ylim(), -longest / 2, longest / 2))


def _draw_gates(axes: Any, locus: Locus, nominal: Geometry | None = None) -> None:
    times, gates = gate_traces(locus, nominal)
    for number, gate in enumerate(gates):
        axes.fill_between(times, (number + 0.8 * gate) / len(gates), number / len(gates), color=_BLUE, alpha=0.4, lw=0)
    lifetime = typical_lifetime(locus)
    axes.plot(times, sliding_signal(locus, lifetime, times), color=_ORANGE, label=f"gated decay, {lifetime:g} ns")
    axes.set(xlabel="time (ns)", ylabel=f"{len(gates)} of {len(locus.sampling.gates)} gates", yticks=[])
    axes.legend(fontsize=8, frameon=False)


def design_figure(designs: Sequence[Design]) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    (plot, gates), (photons, error) = figure.subplots(2, 2)
    _phasor_axes(plot, scene.plot_bounds([d.locus.at(d.locus.span()) for d in designs]))
    for number, d in enumerate(designs):
        color = PALETTE[number % len(PALETTE)] if len(designs) > 1 else _BLUE
        _draw_locus(plot, d.locus, color, " " + d.name, ticks=d is designs[-1])
        photons.plot(d.lifetimes, d.photons, color=color)
        lifetimes = scene.error_lifetimes(d.locus)
        error.plot(lifetimes, d.classic.semicircle_error(lifetimes), color=color)
    _draw_gates(gates, designs[-1].locus)
    _log_axes(photons)
    photons.set(xlabel="lifetime (ns)", ylabel=f"photons for ±{100 * designs[-1].precision:g} %")
    _error_axes(error, scene.error_lifetimes(designs[-1].locus)[-1])
    figure.legend(*plot.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False, fontsize=8)
    return figure
