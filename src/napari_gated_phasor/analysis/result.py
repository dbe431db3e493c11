"""What an analysis gives."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..calibration.calibration import Calibration
from ..calibration.check import Check
from ..calibration.evidence import Evidence
from ..calibration.inputs import Inputs
from ..errors import InputError
from ..findings import Finding
from ..lifetimes.maps import Mapper, Maps
from ..model.geometry import Geometry
from ..model.locus import Locus
from ..model.sampling import Sampling
from ..pixels.lazy import lazy_array
from ..pixels.work import report
from ..recording.settings import Settings
from ..recording.stack import Index, Stack
from .checking import check_result
from .plane import Plane, map_titles
from .summary import describe_corrections, result_findings

_RECENT_PLANES = 2


@dataclass(frozen=True, eq=False)
class Result:
    """Maps shaped like one gate image. They are dask arrays for a lazy stack too large to keep.

    Attributes
    ----------
    lifetime, lifetime_sd
        The SEPL lifetime and its standard deviation, in ns; NaN where there is no answer.
    phasor
        Complex, calibrated as plotted. `sepl(lifetimes)` is the curve that belongs to it.
    intensity
        The sum of the corrected counts over the kept gates.
    geometry, origins, uncertainties
        The instrument model used, where each of its values came from, and the fitted ones' errors.
    notes, corrections
        Warnings, and what was done to the counts, in words.
    """

    stack: Stack
    settings: Settings
    calibration: Calibration
    origins: dict[str, str]
    mapper: Mapper
    evidence: Evidence
    mask: np.ndarray | None = None
    applied: tuple[Finding, ...] = ()  # what `auto` found and cured
    _maps: dict[Index, Maps] = field(default_factory=dict, repr=False)
    _checks: list[Check] = field(default_factory=list, repr=False)

    def __post_init__(self) -> None:
        allowed = (self.stack.plane_shape, self.stack.shape[1:])
        if self.mask is not None and self.mask.shape not in allowed:
            raise InputError(
                f"The mask has the shape {self.mask.shape}, but the images of {self.stack.name} have "
                f"{self.stack.shape[1:]}.",
                "Choose a mask that was made on this stack.",
            )

    def prepared(self) -> "Result":
        """With every plane computed that will be kept."""
        indices = list(self.stack.indices()) if self.mapper.keeps_all else []
        for number, index in enumerate(indices):
            report("Making maps", number / len(indices))
            self.plane(index)
        return self

    def restyled(self, settings: Settings, mask: np.ndarray | None) -> "Result":
        """The same maps under other selections, clean-up, components or mask."""
        return replace(self, settings=settings, mask=mask)

    def plane(self, index: Index) -> Plane:
        maps = self._maps.get(index)
        if maps is None:
            maps = self._maps[index] = self.mapper(index)
            for old in [] if self.mapper.keeps_all else list(self._maps)[:-_RECENT_PLANES]:
                self._maps.pop(old, None)
        mask = self.mask
        if mask is not None:
            step, (height, width) = self.settings.bin_pixels, self.image_shape
            mask = np.asarray(mask[index] if mask.ndim > 2 else mask).reshape(self.stack.plane_shape)
            mask = mask[step // 2 :: step, step // 2 :: step][:height, :width]
        return Plane(self.stack.name, index, maps, mask, self.settings, self.mapper)

    @property
    def shape(self) -> tuple[int, ...]:
        image = self.stack.shape[1:]
        return image if len(image) < 2 else (*image[:-2], *self.mapper.shape)

    def assemble(self, image: Callable[[Plane], np.ndarray], dtype: Any) -> Any:
        """One image per plane as an array of the full shape."""
        extra = self.stack.shape[1:-2]
        if not extra:
            return image(self.plane(())).reshape(self.shape)
        if self.mapper.keeps_all:
            return np.array([image(self.plane(index)) for index in self.stack.indices()]).reshape(self.shape)
        return lazy_array(lambda index, _: image(self.plane(index)), extra, self.image_shape, dtype)

    def map(self, name: str) -> Any:
        """Any map by name, such as "misfit", "phase_lifetime", "fraction_1" or "fret_efficiency"."""
        titles = map_titles(self.settings, everything=True)
        if name not in titles:
            raise InputError(f"There is no map {name!r} with these settings.", f"Choose from {', '.join(titles)}.")
        return self.assemble(lambda plane: plane.map(name), np.float32)

    @cached_property
    def lifetime(self) -> Any:
        return self.map("lifetime")

    @cached_property
    def lifetime_sd(self) -> Any:
        return self.map("lifetime_sd")

    @cached_property
    def intensity(self) -> Any:
        return self.map("intensity")

    @cached_property
    def phasor(self) -> Any:
        return self.assemble(lambda plane: plane.maps.phasor, np.complex64)

    @cached_property
    def labels(self) -> Any:
        """The selections' labels, after any clean-up."""
        return self.assemble(lambda plane: plane.cleaned, np.uint8)

    def table(self) -> list[dict[str, Any]]:
        """A row for each plane's pixels together, and for each selection and object in it."""
        return [row for index in self.stack.indices() for row in self.plane(index).rows()]

    def sepl(self, lifetimes: Any) -> np.ndarray:
        """The locus that `phasor` is to be read against."""
        return self.locus.at(lifetimes)

    def check(self) -> Check:
        """Hold the instrument model against the reference. See its `ok`, `cause` and `verdict`."""
        if not self._checks:
            self._checks.append(check_result(self.mapper, self.evidence))
        return self._checks[0]

    @property
    def frequency(self) -> float:
        """In MHz."""
        return self.sampling.frequency

    @property
    def geometry(self) -> Geometry:
        return self.calibration.geometry

    @property
    def uncertainties(self) -> dict[str, float]:
        return self.calibration.errors

    @property
    def self_calibrated(self) -> bool:
        return self.calibration.method == "self-calibrated"

    @property
    def corrections(self) -> list[str]:
        return describe_corrections(self.settings, self.mapper)

    @cached_property
    def findings(self) -> list[Finding]:
        """What is known without further work. `diagnose` adds the check and the suggested corrections."""
        return result_findings(self.settings, self.mapper, self.evidence, self.origins, self.typical_plane().maps)

    @property
    def notes(self) -> list[str]:
        return [str(finding) for finding in self.findings]

    @property
    def inputs(self) -> Inputs:
        return self.evidence.inputs

    @property
    def locus(self) -> Locus:
        """The SEPL as plotted."""
        return self.mapper.locus

    @property
    def classic_locus(self) -> Locus:
        """The SEPL as the standard workflow would calibrate it, onto the semicircle."""
        return self.mapper.classic

    @property
    def sampling(self) -> Sampling:
        return self.locus.sampling

    @property
    def factor(self) -> complex:
        """What raw phasors are multiplied by for the plot."""
        return self.mapper.factor

    @property
    def image_shape(self) -> tuple[int, ...]:
        """(y, x) of the maps, after binning."""
        return self.mapper.shape

    @property
    def keeps_all(self) -> bool:
        """Whether the maps of all planes are in memory."""
        return self.mapper.keeps_all

    @property
    def typical_index(self) -> Index:
        """The plane that stands for all in calibration, thresholds and pictures."""
        return self.mapper.source.typical

    def typical_plane(self) -> Plane:
        return self.plane(self.typical_index)

    def lifetime_at(self, point: complex) -> float:
        """The lifetime, in ns, of a point g + is of the plot."""
        return self.mapper.lifetime_at(point)

    def pixel_decay(self, index: Index, y: int, x: int) -> np.ndarray:
        """The corrected counts (kept gates,) of one pixel of the maps."""
        return self.mapper.source.pixel_decay(index, y, x, np.array(self.sampling.gates))
