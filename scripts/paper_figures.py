"""Redraw the computed parts of Figs. 3-11 and 13-15 of Michalet (2021) with the public interface alone.

python scripts/paper_figures.py [FOLDER]      by default docs/images/paper
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from napari_gated_phasor import Geometry, sepl, simulate

TAUS = np.concatenate([[0], np.geomspace(1e-3, 1e3, 500), [np.inf]])
T = 12.5
MANY = 4000  # this many gates stand for a continuous record


def full(gates, period=T, **more):
    return Geometry(**{"period": period, "gates": gates, "step": period / gates, "offset": 0} | more)


def semicircle(taus, frequency):
    return 1 / (1 - 2e-3j * np.pi * frequency * np.minimum(taus, 1e12))


def calibrated(geometry, anchor, frequency, taus=TAUS):
    z = sepl(geometry, np.append(taus, anchor), frequency=frequency)
    return z[:-1] / z[-1] * semicircle(anchor, frequency)


def loci(axes, title, curves):
    for name, z in {None: semicircle(TAUS, 80), **curves}.items():
        axes.plot(z.real, z.imag, **({"label": name, "lw": 1.2} if name else {"color": "0.7", "ls": "--", "lw": 1}))
    axes.set(title=title, xlabel="g", ylabel="s")
    axes.set_aspect("equal", adjustable="datalim")


def errors(axes, title, cases, anchor, longest):
    taus = np.linspace(0, longest, 300)
    for name, (geometry, frequency) in cases.items():
        z = calibrated(geometry, anchor, frequency, taus)
        axes.plot(taus, z.imag / z.real / (2e-3 * np.pi * frequency) - taus, label=name, lw=1.2)
    axes.set(title=title, xlabel="lifetime (ns)", ylabel="semicircle formula's error (ns)")


def decays(axes, title, geometries, tau, style="-"):
    for name, geometry in geometries.items():
        counts = simulate(geometry, tau)
        axes.plot(geometry.gate_starts, counts / counts.max(), style, label=name, ms=3)
    axes.set(title=title, xlabel="gate start (ns)", ylabel="signal")


def figure_3(a, b):
    curves = {f"W = {w:g} ns": sepl(full(MANY, width=w), TAUS) for w in (0.5, 2, 5, 8, 11, 15, 20)}
    loci(a, "Continuous, square gates", curves)
    loci(b, "Near the origin", curves)
    b.set_aspect("equal", adjustable="box")
    b.set(xlim=(-0.25, 0.25), ylim=(-0.25, 0.25))


def figure_4(*panels):
    for n, axes in enumerate(panels, 1):
        curves = {f"N = {N}": sepl(full(N, gate_shape="ungated"), TAUS, harmonic=n) for N in (2, 3, 5, 10, 30)}
        loci(axes, f"Discrete, ungated, harmonic {n}", curves)


def figure_5(a, b, c):
    gates = {f"W = {q:g} θ": full(10, width=1.25 * q) for q in (1, 1.2, 1.6, 2, 2.4, 3, 3.6)}
    loci(a, "10 square gates", {name: sepl(g, TAUS) for name, g in gates.items()})
    loci(b, "Calibrated at 1 ns", {name: calibrated(g, 1, 80) for name, g in gates.items()})
    errors(c, "Reading off the semicircle", {name: (g, 80) for name, g in gates.items()}, 1, 5)


def figure_6(a, b, c, d):
    def bins(gates, pulse):
        return full(gates, pulse_shape="exponential", pulse_width=pulse)

    for axes, pulse in ((a, 0.1), (b, 1)):
        loci(axes, f"IRF of {pulse} ns", {f"N = {N}": calibrated(bins(N, pulse), 0, 80) for N in (4, 8, 16, 64)})
    by_pulse = {f"IRF {pulse} ns": bins(64, pulse) for pulse in (0.1, 0.5, 1, 2)}
    loci(c, "64 bins", {name: calibrated(g, 0, 80) for name, g in by_pulse.items()})
    decays(d, "3 ns in 64 bins", by_pulse, 3)


def figure_7(a):
    offsets = (0, 0.1, 0.4, 0.8, 1.15, 1.25)
    loci(a, "An offset within one step", {f"{t:g} ns": sepl(full(10, offset=t), TAUS) for t in offsets})


def figure_8(a, b):
    records = {f"D = {d:g} T": full(MANY, step=d * T / MANY, gate_shape="ungated") for d in (1, 0.9, 0.75, 0.5)}
    loci(a, "Truncated, f = 1/T", {name: sepl(g, TAUS, frequency=80) for name, g in records.items()})
    loci(b, "Truncated, f = 1/D", {name: sepl(g, TAUS) for name, g in records.items()})


def figure_9(a, b):
    whole, tail = full(25, width=5, offset=3), Geometry(T, 10, 0.5, 5, first_gate=3, offset=3)
    decays(a, "3 ns through 5 ns gates", {"whole": whole, "tail": tail}, 3, "o")
    curves = {"whole": sepl(whole, TAUS), "tail": sepl(tail, TAUS)}
    loci(b, "The tail gives an arc", curves | {f"{name}, calibrated": z / z[0] for name, z in curves.items()})


def figure_10(a, b, c, d):
    shapes = ("square", "triangle", "sawtooth", "reversed-sawtooth")
    decays(a, "3 ns through 6 ns gates", {s: full(500, 50, width=6, gate_shape=s, offset=10) for s in shapes}, 3)
    gates = {shape: full(10, 50, width=6, gate_shape=shape) for shape in shapes}
    loci(b, "10 gates of four shapes", {name: sepl(g, TAUS) for name, g in gates.items()})
    for axes, shape, offsets in ((c, "triangle", (0, 0.5, 1)), (d, "sawtooth", (0, -0.5, -1))):
        curves = {f"{shape}, {t:g} ns": calibrated(replace(gates[shape], offset=t), 0, 20) for t in offsets}
        loci(axes, "Offsets, calibrated at 0", {"square": calibrated(gates["square"], 0, 20)} | curves)


def figure_11(*panels):
    for axes, width in zip(panels, (0.25, 1, 5, 10), strict=True):
        loci(axes, f"W = {width} ns", {f"N = {N}": sepl(full(N, width=width), TAUS) for N in (2, 3, 4, 10, 100)})


def figure_13(a, b):
    times = ("start", "centre")
    loci(a, "Gate time", {f"N = {N}, {t}": sepl(full(N), TAUS, gate_time=t) for N in (2, 4, 8) for t in times})
    four = Geometry(20, 4, 2, offset=0)
    cases = {"no offset": four, "first gate at 0.5 ns": replace(four, first_gate=0.5)}
    loci(b, "Four gates, by their centres", {name: sepl(g, TAUS, gate_time="centre") for name, g in cases.items()})


def figure_14(a, b, c, d, e):
    for plot, error, gates, step in ((a, b, 150, 0.04), (c, d, 19, 0.32)):
        iccd = Geometry(T, gates, step, 0.23, offset=1.57)
        cases = {"f = 2/T": (iccd, 160), "f = 1/D": (iccd, 1e3 / (gates * step))}
        raw = {f"{name}, raw": sepl(g, TAUS, frequency=f) for name, (g, f) in cases.items()}
        loci(plot, f"{gates} gates", {name: calibrated(g, 1, f) for name, (g, f) in cases.items()} | raw)
        errors(error, f"{gates} gates, calibrated at 1 ns", cases, 1, 1.5)
    z = sepl(Geometry(T, 110, 0.04, 0.23, first_gate=1.57, offset=1.57), TAUS)
    loci(e, "From the pulse on, f = 1/D", {"raw": z, "calibrated": z / z[0]})


def figure_15(a, b, c):
    gates = {f"N = {N}": full(N, 50, width=13.1) for N in (8, 16, 20, 40, 140)}
    loci(a, "Wide SPAD gates", {name: sepl(g, TAUS) for name, g in gates.items()})
    loci(b, "Calibrated at 2.5 ns", {name: calibrated(g, 2.5, 20) for name, g in gates.items()})
    errors(c, "Reading off the semicircle", {name: (g, 20) for name, g in gates.items()}, 2.5, 8)


PANELS = {
    figure_3: 2, figure_4: 2, figure_5: 3, figure_6: 4, figure_7: 1, figure_8: 2, figure_9: 2, figure_10: 4,
    figure_11: 4, figure_13: 2, figure_14: 5, figure_15: 3,
}  # fmt: skip


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for draw, count in PANELS.items():
        columns = count if count <= 3 else 2
        rows = -(-count // columns)
        figure = Figure(figsize=(4.3 * columns, 3.5 * rows), layout="constrained")
        panels = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
        draw(*panels)
        for axes in panels:
            axes.legend(fontsize=7, frameon=False)
        figure.savefig(folder / f"{draw.__name__.replace('_', '-')}.png", dpi=80)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1] / "docs" / "images" / "paper")
