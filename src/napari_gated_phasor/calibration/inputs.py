"""The data of one analysis."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..recording.following import following
from ..recording.settings import CALIBRATES_FROM, SAMPLING, Settings
from ..recording.stack import Stack
from .calibration import Calibration


@dataclass(frozen=True, eq=False, kw_only=True)
class Companions:
    """What goes with a stack."""

    irf: Stack | None = None
    reference: Stack | None = None
    background: Any = None  # an array: one decay, one image, dark frames, or a stack with its gate axis first
    background_path: Path | None = None
    calibration: Calibration | None = None  # a saved one, in place of the IRF and the reference
    mask: np.ndarray | None = None  # labels of objects; 0 is outside
    pinned: "Pinned | None" = None

    @property
    def references(self) -> list[Stack]:
        return [stack for stack in (self.irf, self.reference) if stack is not None]

    def of(self, stack: Stack) -> "Inputs":
        """For this stack, whose channel the references follow."""
        inputs = Inputs(stack, **{field.name: getattr(self, field.name) for field in fields(Companions)})
        irf, dye = (
            self.irf and following(self.irf, stack, "irf"),
            self.reference and following(self.reference, stack, "reference"),
        )
        return replace(inputs, irf=irf, reference=dye)


@dataclass(frozen=True, eq=False)
class Inputs(Companions):
    stack: Stack


@dataclass(frozen=True, eq=False)
class Pinned:
    """A calibration that an earlier release fitted. It holds until something changes that it was fitted from."""

    calibration: Calibration
    settings: Settings
    stack: Path | None
    companions: Companions

    def holds(self, inputs: Inputs, settings: Settings) -> bool:
        same_data = all(
            getattr(inputs, name) is getattr(self.companions, name) for name in ("irf", "reference", "background")
        )
        names = (*CALIBRATES_FROM, *SAMPLING, "tail_only") if settings.per_pixel else CALIBRATES_FROM
        same_settings = settings.pick(*names) == self.settings.pick(*names)
        return same_data and same_settings and inputs.stack.path == self.stack
