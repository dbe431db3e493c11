"""The selections step by step, each with the plot that it was drawn on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...analysis.result import Result
from ...recording.shapes import Point, Selection, point
from ...segmentation.carrying import Footprint, carried, carried_point

Selections = tuple[Selection, ...]
_UNDO_STEPS = 200
_PIXELS = 40_000  # of each sample: a shape round 0.1 % of them still has enough to go by


class Ground(NamedTuple):
    """Where a fixed choice of pixels lies on the plot."""

    footprint: Footprint
    factor: complex | None  # of the calibration; the standard plot has none

    def _turn_from(self, earlier: "Ground") -> complex:
        return self.factor / earlier.factor if self.factor and earlier.factor else 1

    def shapes_from(self, earlier: "Ground", selections: Selections) -> Selections:
        """The shapes that hold the same pixels here as `selections` did there."""
        turn = self._turn_from(earlier)
        return tuple(carried(shape, earlier.footprint, self.footprint, turn) for shape in selections)

    def point_from(self, earlier: "Ground", at: Point) -> Point:
        return point(carried_point(complex(*at), earlier.footprint, self.footprint, self._turn_from(earlier)))


def ground_of(results: Sequence[Result]) -> Ground:
    """The same pixels of the stacks are chosen whatever the settings, binning included."""
    parts = [part for result in results for part in _footprints(result)]
    factor = results[0].factor if results[0].settings.plot == "recorded" else None
    return Ground(Footprint(*map(np.concatenate, zip(*parts, strict=True))), factor)


def _footprints(result: Result) -> list[Footprint]:
    indices = list(result.stack.indices()) if result.keeps_all else [result.typical_index]
    height, width = result.stack.plane_shape
    count = min(height * width, max(_PIXELS // len(indices), 1))
    y, x = np.divmod(np.random.default_rng(0).choice(height * width, count, replace=False), width)
    where = tuple(
        np.minimum(along // result.settings.bin_pixels, length - 1)
        for along, length in zip((y, x), result.image_shape, strict=True)
    )
    return [Footprint(plane.phasor[where], plane.maps.intensity[where]) for plane in map(result.plane, indices)]


class _Step(NamedTuple):
    selections: Selections
    ground: Ground | None  # None until there is a plot


class History:
    """Shapes are always carried from the plot that they were drawn on, so settings that return bring them back."""

    def __init__(self, selections: Selections = ()) -> None:
        self.ground: Ground | None = None
        self.current = selections
        self._steps, self._place = [_Step(selections, None)], 0

    def add(self, selections: Selections) -> None:
        if selections != self.current:
            self._steps = [*self._steps[: self._place + 1], _Step(selections, self.ground)][-_UNDO_STEPS:]
            self._place, self.current = len(self._steps) - 1, selections

    def go_back(self, steps: int) -> None:
        """A negative number of steps redoes."""
        self._place = min(max(self._place - steps, 0), len(self._steps) - 1)
        self._carry()

    def move_to(self, ground: Ground) -> None:
        """The plot has changed."""
        self.ground = ground
        self._steps = [_Step(step.selections, step.ground or ground) for step in self._steps]
        self._carry()

    def _carry(self) -> None:
        self.current, drawn_on = self._steps[self._place]
        if self.ground and drawn_on and drawn_on is not self.ground:
            self.current = self.ground.shapes_from(drawn_on, self.current)
