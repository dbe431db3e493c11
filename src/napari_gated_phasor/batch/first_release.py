"""Whether a receipt of release 0.1 is of the analysis that is now asked for.

Its digest held every setting of that release and the fitted calibration, to the last bit, so it cannot be made again
from the request. The finished stack's settings.json has both, and is compared with the request instead.
"""

from dataclasses import fields

import numpy as np

from ..calibration.decays import Decay
from ..documents.versioned import Document, settings_from
from ..errors import InputError
from ..exports.earlier import SETTINGS, read_record
from ..pixels.work import load
from ..projects.project import Project, load_project
from ..recording.settings import Settings
from ..recording.stack import Stack
from .receipts import Receipt
from .request import Request
from .stamps import background_stamp, digest, stamp

REMARK = (
    "This batch was begun with release 0.1. Its other stacks get the same settings and calibration, and like the "
    "finished ones no allowance for flat light, so that all are comparable. For today's reading, further columns and "
    "one lifetime scale for all, run it into a new folder."
)
# Between a reference's summed counts and the decay saved from it, relative to the peak: no more than single precision
# and a few saturated pixels leave, and less than a shift of a hundredth of its rise would make.
_SAME_DECAY = 3e-3
# After these, the saved decay is not the file's sum up to a scale and a constant.
_RESHAPING = (
    "pileup", "saturation", "exposure", "reverse_gates", "hot_pixels", "reference_region", "background_region",
)  # fmt: skip


def is_as_requested(receipt: Receipt, request: Request) -> bool:
    content = read_record(receipt.folder / SETTINGS, "analysis")
    if not content or request.auto or request.beside.patterns:
        return False
    try:
        saved = load_project(receipt.folder / SETTINGS, with_stacks=False)
        as_written = settings_from(content["settings"])
    except InputError:
        return False
    return (
        receipt.analysis == _digest(content, request)
        and _same_settings(request.project.settings, as_written, saved.settings)
        and _same_calibration(request, saved)
    )


def _digest(content: Document, request: Request) -> str:
    """As that release made it, with the saved settings and calibration, and the rest as requested."""
    project, shared = request.project, content.get("reuse_calibration")
    references = [] if shared else [stamp(stack.path, with_clutter=True) for stack in project.companions.references]
    calibration = content["calibration"] if shared else None
    rest = [references, background_stamp(request), project.choices.keywords(), request.figures]
    return digest([content["settings"], project.timing, calibration, *rest])


def _same_settings(requested: Settings, as_written: Settings, migrated: Settings) -> bool:
    """Flags give today's defaults, and a saved analysis of that release the migrated values. Both mean the same."""
    names = {field.name for field in fields(Settings)} - {"lifetime_range"}
    return all(getattr(requested, name) in (getattr(as_written, name), getattr(migrated, name)) for name in names)


def _same_calibration(request: Request, saved: Project) -> bool:
    given, used = request.project.companions, saved.companions.calibration
    if used is None:
        return given.calibration is None
    if request.per_file:
        return False
    if given.calibration is not None:
        return given.calibration.geometry == used.geometry
    decays = [decay for decay in (used.irf, used.dye) if decay is not None]
    if len(decays) != len(given.references):
        return False
    if given.background is not None or any(getattr(saved.settings, name) for name in _RESHAPING):
        return True
    return all(map(_is_summed_from, decays, given.references))


def _is_summed_from(decay: Decay, reference: Stack) -> bool:
    if reference.ndim > 3 or reference.choices.sum_frames:
        return True  # that release took one of its slices
    counts = load(reference.data.reshape(reference.gates, -1).sum(axis=1, dtype=float))
    if counts.size != decay.counts.size or not np.isfinite(counts).all():
        return counts.size == decay.counts.size
    fitted = np.polyval(np.polyfit(counts / np.abs(counts).max(), decay.counts, 1), counts / np.abs(counts).max())
    return bool(np.abs(fitted - decay.counts).max() <= _SAME_DECAY * np.ptp(decay.counts))
