"""Draw the typical wrong plots of docs/troubleshooting.md, from simulated stacks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from napari_gated_phasor import Geometry, analyze, simulate

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "symptoms.png"
GEOMETRY = Geometry(12.5, 64, 12.5 / 64, offset=0.2, pulse_shape="gaussian", pulse_width=0.1)
LIFETIMES = np.repeat([0.7, 2.0, 4.5], 40) * np.ones((120, 1))
BRIGHTNESS = np.geomspace(500, 6000, 120)[:, None]


def stack(lifetimes=LIFETIMES, photons=3000, geometry=GEOMETRY, **faults):
    return simulate(geometry, lifetimes, photons=photons, seed=0, **faults)


def cases():
    share = np.linspace(0, 1, 120) * np.ones((120, 1))
    mixed = stack(0 * share + 0.7, 3000 * share) + stack(0 * share + 4.5, 3000 * (1 - share))
    piled_up = -255 * np.expm1(-stack(photons=BRIGHTNESS) / 255)
    yield "A  All is well", stack(), GEOMETRY
    yield "B  Flat light", stack(photons=BRIGHTNESS, dark_counts=8), GEOMETRY
    yield "C  Drift, or a wrong offset", stack(geometry=replace(GEOMETRY, offset=0.5)), GEOMETRY
    yield "D  Pile-up", piled_up, GEOMETRY
    yield "E  A mixture of two lifetimes", mixed, GEOMETRY
    yield "F  Too few photons", stack(photons=30), GEOMETRY


def draw(axes, title, counts, geometry):
    result = analyze(counts, geometry, target="semicircle")
    z = result.phasor[np.isfinite(result.phasor)]
    axes.hist2d(
        z.real, z.imag, (170, 110), range=[[-0.1, 1.1], [-0.05, 0.73]], cmin=1, norm=PowerNorm(0.5), cmap="viridis"
    )
    curve, marks = result.sepl(np.geomspace(0.01, 300, 300)), [0.7, 2, 4.5]
    axes.plot(curve.real, curve.imag, "k", lw=1)
    for lifetime, point in zip(marks, result.sepl(marks), strict=True):
        outside = point + 0.14 * (point - 0.5) / abs(point - 0.5)
        axes.plot(point.real, point.imag, "ko", ms=3)
        axes.text(outside.real, outside.imag, f"{lifetime:g} ns", ha="center", va="center", size=8)
    axes.set(aspect="equal", xlabel="g", ylabel="s")
    axes.set_title(title, loc="left", size=11)
    axes.label_outer()


if __name__ == "__main__":
    figure = Figure(figsize=(10, 5.1), layout="constrained")
    for axes, case in zip(figure.subplots(2, 3).flat, cases(), strict=True):
        draw(axes, *case)
    figure.savefig(PICTURE, dpi=100)
