"""Regions of the phasor plot, as the settings keep them."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError

Point = tuple[float, float]
KINDS = ("circle", "ellipse", "rectangle", "polygon", "lasso", "band", "sector")
# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442", "#d55e00", "#0072b2", "#999999")
MAX_LABEL = 255
_ARC_POINTS = 64  # on each arc of a sector: its chords then stay within 1e-4 of a quarter circle
SIGMAS = 2.45  # an ellipse of this size holds 95 % of a Gaussian


@dataclass(frozen=True)
class Selection:
    """A shape in the plot's (g, s), a sector of phases and moduli, or a band of lifetimes in ns."""

    kind: str
    label: int = 1
    name: str = ""
    color: str = PALETTE[0]
    visible: bool = True
    centre: Point = (0.0, 0.0)
    radii: Point = (0.0, 0.0)  # half the sides, for a rectangle; the lowest and highest modulus, for a sector
    angle: float = 0.0  # radians
    vertices: tuple[Point, ...] = ()
    lifetimes: Point = (0.0, 0.0)
    phases: Point = (0.0, 0.0)  # radians, of a sector
    share: float = 0.0  # of the photons, if this ellipse stands for a Gaussian cluster

    def __post_init__(self) -> None:
        numbers = [*self.centre, *self.radii, self.angle, *self.lifetimes, *self.phases, *np.ravel(self.vertices)]
        if self.kind not in KINDS or not np.isfinite(numbers).all():
            raise InputError(f"A selection is one of {', '.join(KINDS)}, with finite numbers; {self.kind!r} is not.")
        if not 1 <= self.label <= MAX_LABEL:
            raise InputError(f"A selection's label must be from 1 to {MAX_LABEL}, not {self.label}.")
        if not re.fullmatch("#[0-9a-fA-F]{6}", self.color):
            raise InputError(f"A selection's colour must look like #e69f00, not {self.color!r}.")
        if not 0 <= self.share <= 1:
            raise InputError(f"A cluster's share must be from 0 to 1, not {self.share}.")
        self._require_an_area()

    def _require_an_area(self) -> None:
        if self.kind == "sector" and not (0 <= self.radii[0] < self.radii[1] and 0 < np.ptp(self.phases) < math.tau):
            raise InputError("A sector needs two phases, and a lower and a higher modulus as its radii.")
        if self.kind == "band" and not 0 <= self.lifetimes[0] < self.lifetimes[1]:
            raise InputError("A lifetime band needs a lower and a higher lifetime, such as 1.8 to 2.4 ns.")
        if self.kind in ("polygon", "lasso") and len(self.vertices) < 3:
            raise InputError("A polygon needs three or more corners.")
        if self.kind in ("circle", "ellipse", "rectangle") and min(self.radii) <= 0:
            raise InputError(f"A {self.kind} needs a size above 0.")

    @property
    def is_cluster(self) -> bool:
        return self.kind == "ellipse" and self.share > 0

    @property
    def title(self) -> str:
        """Its name, or else a description."""
        if self.name:
            return self.name
        if self.kind == "band":
            return f"{self.lifetimes[0]:.3g} to {self.lifetimes[1]:.3g} ns"
        if self.kind == "sector":
            low, high = sorted(map(math.degrees, self.phases))
            return f"φ {low:.1f}–{high:.1f}°, m {self.radii[0]:.2f}–{self.radii[1]:.2f}"
        return f"{'Cluster' if self.is_cluster else self.kind.capitalize()} {self.label}"

    def place(self, unit: np.ndarray) -> np.ndarray:
        """Points of the square from -1-1j to 1+1j, laid onto this shape's frame."""
        stretched = unit.real * self.radii[0] + 1j * unit.imag * self.radii[1]
        return complex(*self.centre) + stretched * cmath.exp(1j * self.angle)

    def outline(self) -> np.ndarray:
        """The complex vertices of any kind but a band, whose place depends on the SEPL."""
        if self.kind == "rectangle":
            return self.place(np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]))
        if self.kind == "sector":
            arc = np.exp(1j * np.linspace(*self.phases, _ARC_POINTS))
            return np.concatenate([self.radii[1] * arc, self.radii[0] * arc[::-1]])
        if self.vertices:
            return np.array(self.vertices) @ [1, 1j]
        return self.place(np.exp(2j * np.pi * np.arange(72) / 72))

    def transformed(self, factor: complex = 1, shift: complex = 0) -> "Selection":
        """Turned and scaled about the origin, as phasors are by a calibration, then shifted."""
        if self.kind == "band":
            return self
        if self.kind == "sector":
            return self._sector_transformed(factor, shift)
        if self.vertices:
            return replace(self, vertices=tuple(point(z * factor + shift) for z in self.outline()))
        return replace(
            self,
            centre=point(complex(*self.centre) * factor + shift),
            radii=(self.radii[0] * abs(factor), self.radii[1] * abs(factor)),
            angle=math.remainder(self.angle + cmath.phase(factor), math.tau),
        )

    def _sector_transformed(self, factor: complex, shift: complex) -> "Selection":
        """Its middle goes where any point would, and it keeps its extent in phase."""
        phase, modulus = sum(self.phases) / 2, sum(self.radii) / 2
        middle = cmath.rect(modulus, phase) * factor + shift
        depth, turn = (self.radii[1] - modulus) * abs(factor), cmath.phase(middle) - phase
        inner = max(abs(middle) - depth, 0.0)
        return replace(self, radii=(inner, inner + 2 * depth), phases=(self.phases[0] + turn, self.phases[1] + turn))


def point(z: complex) -> Point:
    """g + is as the pair (g, s) that settings keep."""
    return float(z.real), float(z.imag)


def appended(selections: Sequence[Selection], *new: Selection) -> tuple[Selection, ...]:
    """`selections` and the new ones, each of which gets the first free label and that label's colour."""
    result = list(selections)
    for selection in new:
        label = min(set(range(1, len(result) + 2)) - {other.label for other in result})
        result.append(replace(selection, label=label, color=PALETTE[(label - 1) % len(PALETTE)]))
    return tuple(result)


def covariance_ellipse(centre: complex, covariance: np.ndarray, sigmas: float = SIGMAS) -> Selection:
    """Round a Gaussian with this (2, 2) covariance of g and s."""
    variances, axes = np.linalg.eigh(covariance)
    minor, major = sigmas * np.sqrt(np.maximum(variances, 1e-18))
    return Selection(
        "ellipse", centre=point(centre), radii=(float(major), float(minor)), angle=math.atan2(axes[1, 1], axes[0, 1])
    )
