"""What follows from the results, kept current in the background."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from psygnal import Signal

from ...analysis.diagnosis import diagnose
from ...analysis.result import Result
from ...calibration.check import Check
from ...errors import InputError
from ...findings import Finding
from ...lifetimes.mixtures.two_lifetimes import ComponentFit
from ...recording.cache import Cache
from ...recording.stack import Index
from . import overview
from .jobs import Job, Jobs
from .sample_findings import merged

_LANES = ("picture", "statistics", "findings", "hover")
_TABLE_PAUSE = 0.4  # seconds of rest between tables during a drag, which leaves the cores to the labels


class Derived:
    picture_changed = Signal()
    statistics_changed = Signal()
    check_changed = Signal()
    findings_changed = Signal()
    fit_changed = Signal()
    hover_changed = Signal()

    def __init__(self, jobs: Jobs, fail: Callable[[Exception], None]) -> None:
        self._jobs, self._fail = jobs, fail
        self.results: tuple[Result, ...] = ()
        self.all_slices = False
        self.picture: overview.Picture | None = None
        self.statistics: overview.Statistics | None = None
        self.check: Check | None = None
        self.findings: list[Finding] = []
        self.diagnosed: set[str] = set()  # the texts of all samples' findings, before they were named and merged
        self.fit: ComponentFit | None = None
        self.hover: overview.Pixel | None = None
        self._slices: dict[int, Index] = {}
        self._layers = Cache()
        self._has_diagnosis = self._fit_is_kept = False
        self._measured_at = 0.0

    @property
    def indices(self) -> list[Index]:
        """The plane that napari shows of each sample."""
        return [self._slices.get(n, next(result.stack.indices())) for n, result in enumerate(self.results)]

    def clear(self) -> None:
        self.take(())
        self._slices, self.picture, self.statistics = {}, None, None
        self.picture_changed.emit()
        self.statistics_changed.emit()

    def take(self, results: tuple[Result, ...]) -> None:
        """Results with new maps. The picture of the earlier ones stays until theirs is ready."""
        self._jobs.cancel(*_LANES)
        if [result.shape[:-2] for result in results] != [result.shape[:-2] for result in self.results]:
            self._slices = {}
        self.results, self._layers, self._has_diagnosis = results, Cache(), False
        self.check, self.findings, self.diagnosed, self.hover = None, [], set(), None
        self.check_changed.emit()
        self.findings_changed.emit()
        self._drop_fit()

    def refresh_picture(self, *, diagnose_again: bool = False) -> None:
        """The table and the findings follow it."""
        if diagnose_again:
            self._has_diagnosis = False
            self._jobs.cancel("findings")
            self._drop_fit()
        if self.results:
            work = partial(overview.picture, self.results, None if self.all_slices else self.indices, self._layers)
            self._jobs.submit("picture", lambda _: work(), self._show_picture, self._fail)

    def _show_picture(self, picture: overview.Picture) -> None:
        self.picture = picture
        if picture.shared_fit is not self.results[0].shared_fit:
            self.results = tuple(replace(result, shared_fit=picture.shared_fit) for result in self.results)
        self.picture_changed.emit()
        self.refresh_statistics()
        if not self._has_diagnosis:
            self._has_diagnosis = True
            self._jobs.submit("findings", partial(self._diagnose, self.results), self._show_findings, self._fail)

    def _diagnose(self, results: tuple[Result, ...], job: Job) -> tuple[list[Finding], set[str]]:
        with suppress(InputError):  # there is no signal to check, which the findings say
            job.post(self._show_check, results[0].check())
        job.post(self._show_fit, results[0].component_fit)
        each = [diagnose(result) for result in results]
        return merged(results, each), {str(finding) for findings in each for finding in findings}

    def keep_fit(self, fit: ComponentFit) -> None:
        """Show this one, of some pixels only, until the components or the analysis change."""
        self.fit, self._fit_is_kept = fit, True
        self.fit_changed.emit()

    def _drop_fit(self) -> None:
        self._fit_is_kept = False
        self._show_fit(None)

    def _show_fit(self, fit: ComponentFit | None) -> None:
        if not self._fit_is_kept:
            self.fit = fit
            self.fit_changed.emit()

    def _show_check(self, check: Check) -> None:
        self.check = check
        self.check_changed.emit()

    def _show_findings(self, found: tuple[list[Finding], set[str]]) -> None:
        self.findings, self.diagnosed = found
        self.findings_changed.emit()

    def refresh_statistics(self, *, dragging: bool = False) -> None:
        if dragging and ("statistics" in self._jobs.current or time.monotonic() < self._measured_at + _TABLE_PAUSE):
            return
        if self.results and self.picture:
            work = partial(overview.statistics, self.results, self.indices, self.all_slices, self.picture)
            self._jobs.submit("statistics", lambda _: work(), self._show_statistics, self._fail)

    def _show_statistics(self, statistics: overview.Statistics) -> None:
        self.statistics, self._measured_at = statistics, time.monotonic()
        self.statistics_changed.emit()

    def show_slices(self, indices: list[Index]) -> None:
        if indices == self.indices:
            return
        self._slices = dict(enumerate(indices))
        if self.all_slices:
            self.refresh_statistics()
        else:
            self.refresh_picture()

    def point_at(self, sample: int, y: int, x: int) -> None:
        """Mark the phasor of the pixel under the pointer, and fetch its decay."""
        result, index = self.results[sample], self.indices[sample]
        self._jobs.submit("hover", lambda _: overview.pixel(result, index, y, x), self._show_pixel, self._fail)

    def point_at_nothing(self) -> None:
        self._jobs.cancel("hover")
        if self.hover is not None:
            self._show_pixel(None)

    def _show_pixel(self, pixel: overview.Pixel | None) -> None:
        self.hover = pixel
        self.hover_changed.emit()
