"""The data of one analysis."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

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

    @property
    def references(self) -> list[Stack]:
        return [stack for stack in (self.irf, self.reference) if stack is not None]

    def of(self, stack: Stack) -> "Inputs":
        return Inputs(stack, **{field.name: getattr(self, field.name) for field in fields(Companions)})


@dataclass(frozen=True, eq=False)
class Inputs(Companions):
    stack: Stack
