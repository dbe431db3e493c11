"""Lifetime errors on simulated data, beside PhasorPy's standard workflow."""

import sys
from pathlib import Path

import numpy as np
from measuring import table
from phasorpy.lifetime import phasor_calibrate, phasor_to_apparent_lifetime
from phasorpy.phasor import phasor_from_signal

from napari_gated_phasor import Geometry, analyze, simulate

# The stacks come from the tests' closed forms, not from the model that is being judged.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from instruments import ROWS, counts, cramer_rao
from recordings import RECORDS, medians, recording, typed, unknown

NAMES = {"spad": "SPAD", "iccd": "ICCD", "four": "4 gates", "tcspc": "TCSPC"}


TITLES = {
    "wide": "SPAD, 16 gates of 13.1 ns", "spad512": "SPAD512, 67 gates of 6 ns", "iccd": "ICCD, 6 of 12.5 ns",
    "tcspc": "TCSPC, whole period", "short tcspc": "TCSPC, 10 of 12.5 ns", "eight": "8 touching gates",
}  # fmt: skip


def errors(found, truth):
    error = 100 * np.abs(np.nan_to_num(found, nan=np.inf) / truth - 1)
    return f"{np.median(error):.2g} %", "diverges" if error.max() > 1e3 else f"{error.max():.3g} %"


def noise_free():
    for key, (g, low, high, dye) in ROWS.items():
        truth = np.geomspace(low, high, 200)
        stack, reference, frequency = (counts(g, truth), counts(g, np.full(2, float(dye))), 1e3 / (g.gates * g.step))
        real, imag = phasor_calibrate(
            *phasor_from_signal(stack, axis=0)[1:], *phasor_from_signal(reference, axis=0), frequency, dye
        )
        theirs = phasor_to_apparent_lifetime(real, imag, frequency)[0]
        ours = analyze(stack, g, reference=reference, reference_lifetime=dye).lifetime
        title = (
            f"{NAMES[key]}: T {g.period:g}, {g.gates} gates, step {g.step:.4g}, W {g.width:.4g}, offset "
            f"{g.offset:g}, dye {dye:g}"
        )
        yield title, f"{low:g}–{high:g}", *errors(theirs, truth), *errors(ours, truth)


def realistic():
    """Three regions, 2,000 photons a pixel on flat light, a dye with 5 % of it, and the offset unknown."""
    for record, (geometry, _, tau) in RECORDS.items():
        truth, frequency = tau * np.array([0.5, 1, 2]), 1e3 / (geometry.gates * geometry.step)
        dye, cells = recording(record, tau, 5000, 0.05, size=48, seed=1), []
        for share in (0.02, 0.1, 0.3):
            stack = recording(record, truth, share=share, size=96)
            real, imag = phasor_calibrate(
                *phasor_from_signal(stack, axis=0)[1:], *phasor_from_signal(dye, axis=0), frequency, tau
            )
            theirs = phasor_to_apparent_lifetime(real, imag, frequency)[0]
            ours = analyze(stack, unknown(record), reference=dye, reference_lifetime=tau).lifetime
            cells.append(" / ".join(f"{100 * np.abs(medians(m, 3) / truth - 1).max():.1f} %" for m in (ours, theirs)))
            if share == 0.1:
                spread = " / ".join(f"{100 * np.nanstd(m[:, 32:64]) / tau:.1f} %" for m in (ours, theirs))
        yield TITLES[record], f"{truth[0]:g}–{truth[-1]:g}", *cells, spread


def flat_light_under_mixtures():
    """The largest shift of a mixture's lifetime by 2, 10 and 30 % of flat light, and with none."""
    for record in RECORDS:
        cells = []
        for mixture in ({0.4: 0.5, 2.8: 0.5}, {1.0: 0.7, 4.0: 0.3}):
            right = medians(analyze(recording(record, mixture, seed=None), typed(record), flat_light="none").lifetime)
            stacks = [recording(record, mixture, share=share, size=128) for share in (0, 0.02, 0.1, 0.3)]
            clean, *shifts = (100 * abs(medians(analyze(s, typed(record)).lifetime) / right - 1)[0] for s in stacks)
            cells += [f"{clean:.1f} %", f"{max(shifts):.1f} %"]
        yield TITLES[record], *cells


def shot_noise():
    for key, (geometry, _, _, tau) in ROWS.items():
        for photons in (30, 100, 2000):
            stack = counts(geometry, np.full((400, 400), float(tau)), photons, seed=0)
            one = analyze(stack, geometry)
            three = analyze(stack, geometry, harmonics=min(3, geometry.gates // 2))
            bound = cramer_rao(geometry, tau) * tau / np.sqrt(photons)
            yield (
                f"{NAMES[key]}, {tau:g} ns", photons,
                *(f"{100 * (average(one.lifetime) / tau - 1):+.2f} %" for average in (np.nanmean, np.nanmedian)),
                f"{np.isnan(one.lifetime).mean():.2%}",
                *(f"{np.nanstd(result.lifetime) / bound:.2f}" for result in (one, three)),
                f"{np.nanmedian(one.lifetime_sd) / np.nanstd(one.lifetime):.2f}",
            )  # fmt: skip


def dye_only():
    """24 gates, the offset unknown and at 12 places, the width typed 2 % too large."""
    truth, nominal = np.geomspace(0.6, 8, 30), Geometry(50, 24, 50 / 24, 13.1 * 1.02)
    for title, edges in (
        ("Gaussian, σ 0.3 ns", {"pulse_shape": "gaussian", "pulse_width": 0.706}),
        ("Gaussian, σ 0.15 ns", {"pulse_shape": "gaussian", "pulse_width": 0.353}),
        ("logistic, 0.15 and 0.25 ns", {"gate_shape": "logistic", "rise": 0.15, "fall": 0.25}),
    ):
        cells = []
        for seed, specimen in ((None, truth), (0, np.repeat([0.6, 2.0, 8.0], 2000)), (0, np.full(9, 2.5))):
            worst = []
            for offset in 15 + np.arange(12) * 50 / 24 / 12:
                true = Geometry(50, 24, 50 / 24, 13.1, offset=offset, **edges)
                dye = simulate(true, np.full((64, 64), 2.5), photons=5000, seed=seed)
                stack = simulate(true, specimen, photons=2000, seed=seed)
                fitted = analyze(stack, nominal, reference=dye, reference_lifetime=2.5).calibration
                found = analyze(simulate(true, truth), nominal, calibration=fitted).lifetime
                worst.append(100 * np.abs(found / truth - 1).max())
            cells.append(f"{np.median(worst):.2g} %, {max(worst):.2g} %")
        yield title, *cells


def main():
    table(
        "Realistic recordings: ours / PhasorPy",
        ["instrument", "lifetimes (ns)", "2 % flat light", "10 %", "30 %", "scatter of pixels at 10 %"],
        realistic(),
    )
    table(
        "Flat light under mixtures",
        ["instrument", "0.4 and 2.8 ns: clean", "with flat light", "1 and 4 ns: clean", "with flat light"],
        flat_light_under_mixtures(),
    )
    table(
        "Noise-free lifetimes",
        ["acquisition (ns)", "lifetimes", "PhasorPy median", "PhasorPy worst", "our median", "our worst"],
        noise_free(),
    )
    table(
        "Shot noise",
        [
            "case",
            "photons",
            "bias of mean",
            "bias of median",
            "NaN",
            "spread / bound",
            "the same, 3 harmonics",
            "reported / true spread",
        ],
        shot_noise(),
    )
    table(
        "Calibration from a dye alone",
        ["edges", "noise-free", "noisy; specimen of 0.6, 2 and 8 ns", "noisy; no help from the specimen"],
        dye_only(),
    )
