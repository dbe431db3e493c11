"""The simulated samples. They are made on the spot, so they need neither files nor a network."""

from dataclasses import dataclass, replace

import numpy as np

from ..calibration.inputs import Companions
from ..model.geometry import Geometry
from ..model.presets import INSTRUMENTS
from ..model.simulate import simulate
from ..model.specimen import cells
from ..recording.settings import Settings
from ..recording.stack import Stack
from .project import Project


@dataclass(frozen=True)
class Sample:
    title: str
    edge: float  # ns, of the logistic gates
    lifetimes: tuple[float, ...]  # medium, cytoplasm, nucleus, vesicles
    photons: float
    size: int
    irf: tuple[float, float, int]  # first gate, step and number of gates of the IRF


SAMPLES = {
    "spad": Sample("Wide-gate SPAD", 0.15, (6.0, 2.5, 4.5, 1.0), 2000, 256, (0.0, 0.25, 200)),
    "iccd": Sample("Truncated ICCD", 0.03, (2.5, 1.0, 1.7, 0.45), 1500, 128, (0.0, 0.04, 150)),
    "four-gates": Sample("Four gates", 0.05, (6.0, 2.4, 4.2, 1.1), 1500, 256, (-4.0, 0.08, 64)),
}


def make_sample(key: str) -> tuple[Project, np.ndarray]:
    """The stack with its IRF and a threshold, and the true lifetimes."""
    sample, seed = SAMPLES[key], list(SAMPLES).index(key)
    true = replace(INSTRUMENTS[key][1], gate_shape="logistic", rise=sample.edge, fall=1.5 * sample.edge)
    compartments, brightness = cells(sample.size, seed)
    truth = np.array(sample.lifetimes, np.float32)[compartments]
    first, step, gates = sample.irf
    finer = replace(true, first_gate=first, step=step, gates=gates)
    name = f"{sample.title} (simulated)"
    stack = _stack(name, true, truth, sample.photons * brightness, seed)
    irf = _stack(f"{sample.title} IRF (simulated)", finer, np.zeros((16, 16)), 20_000.0, seed)
    return Project(Settings(threshold=sample.photons / 20), (stack,), Companions(irf=irf)), truth


def _stack(name: str, geometry: Geometry, lifetimes: np.ndarray, photons: np.ndarray | float, seed: int) -> Stack:
    counts = simulate(geometry, lifetimes, photons=photons, seed=seed).astype(np.uint16)
    timing = {key: getattr(geometry, key) for key in ("period", "step", "width", "first_gate")}
    return Stack(counts, "HYX", timing, name=name, format="simulated")
