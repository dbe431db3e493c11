"""How often the calibration check misses a fault, or raises a false alarm, on a seeded grid of simulated recordings."""

import sys
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from measuring import table

from napari_gated_phasor import analyze

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from recordings import RECORDS, dye, irf, medians, recording, typed, unknown

HARMFUL, HARMLESS = 0.03, 0.01


def specimens(tau):
    return {"single": (tau, 1), "three regions": ([tau / 2, tau, 2 * tau], 3), "mixture": ({0.5: 0.4, 3.0: 0.6}, 1)}


def with_reflection(stack, size):
    gates = np.arange(len(stack))
    bump = np.exp(-0.5 * ((gates - 0.7 * gates.size) / (0.015 * gates.size)) ** 2)
    return stack + np.random.default_rng(0).poisson(size * (bump / bump.sum())[:, None, None] * stack.sum(axis=0))


def cases(record, specimen, random):
    """The kind of fault, the stack, the geometry and the keywords."""
    true, nominal, tau = typed(record), unknown(record), RECORDS[record][2]

    def stack(**faults):
        return recording(record, specimen, share=random.choice([0, 0.1]), seed=random.integers(1e6), **faults)

    def signed(low, high):
        return random.choice([-1, 1]) * np.exp(random.uniform(np.log(low), np.log(high)))

    yield "none", stack(), true, {}
    yield "none", stack(), nominal, irf(record, floor=0.2)
    yield "none", stack(), nominal, dye(record, share=0.1)
    yield "self-calibrated", stack(), nominal, {}
    for low, high in ((0.003, 0.03), (0.05, 0.3)):
        yield "drift from an IRF", stack(drift=tau * signed(low, high)), nominal, irf(record)
        yield "drift from a dye", stack(drift=tau * signed(low, high)), nominal, dye(record)
        yield "typed offset", stack(), replace(true, offset=true.offset + tau * signed(low, high)), {}
        yield "dye's lifetime", stack(), nominal, dye(record) | {"reference_lifetime": 3 * (1 + signed(low, high))}
    yield "flat light ignored", recording(record, specimen, share=abs(signed(0.002, 0.1))), true, {"flat_light": "none"}
    if true.width > 2 * true.step:
        yield "typed width", stack(), replace(true, width=true.width * (1 + signed(0.01, 0.2))), {}
    yield "typed period", stack(), replace(true, period=true.period * (1 + signed(0.05, 0.2))), {}
    if true.gates > 100:
        yield "reflection", with_reflection(stack(), abs(signed(0.002, 0.05))), true, {}


def outcomes():
    random = np.random.default_rng(0)
    for record, name in product(RECORDS, specimens(1)):
        specimen, bands = specimens(RECORDS[record][2])[name]
        clean = recording(record, specimen, seed=None)
        right = medians(analyze(clean, typed(record), flat_light="none").lifetime, bands)
        for fault, stack, geometry, keywords in cases(record, specimen, random):
            result = analyze(stack, geometry, **keywords)
            error = np.abs(np.nan_to_num(medians(result.lifetime, bands) / right, nan=2) - 1).max()
            yield fault, f"{record}, {name}", error, result


def main():
    harmful, missed, harmless, alarmed = Counter(), Counter(), Counter(), Counter()
    for fault, case, error, result in outcomes():
        check = result.check()
        for kind in (fault, "all"):
            harmful[kind] += error > HARMFUL
            missed[kind] += error > HARMFUL and check.ok
            harmless[kind] += error < HARMLESS
            alarmed[kind] += error < HARMLESS and not check.ok
        if (error > HARMFUL and check.ok) or (error < HARMLESS and not check.ok):
            print(f"{fault}; {case}; off by {error:.1%}: {check.verdict}", file=sys.stderr, flush=True)
    table(
        "The check",
        ["fault", "cases off by over 3 %", "missed", "cases off by under 1 %", "false alarms"],
        [
            [kind, *(count[kind] for count in (harmful, missed, harmless, alarmed))]
            for kind in sorted(harmful, key="all".__eq__)
        ],
    )
