"""The check of a result, and what else its specimen shows. Each is worked out once for a set of maps."""

from collections.abc import Callable
from typing import TypeVar

from ..calibration.check import Check, check_calibration
from ..calibration.check.effects import Reader
from ..calibration.check.flat_findings import flat_light_findings
from ..calibration.evidence import Evidence
from ..findings import Finding
from ..lifetimes.maps import Mapper

T = TypeVar("T")


def once(mapper: Mapper, stage: str, compute: Callable[[], T]) -> T:
    """Kept until the calibration, the gates or the treatment of flat light change."""
    settings = mapper.settings.pick("flat_light", "subtract_flat_light", "keep_gates", "skip_gates", "offset", "gain")
    return mapper.evidence.cache.get(stage, (mapper.source, mapper.calibration, mapper.locus, settings), compute)


def reader_of(mapper: Mapper) -> Reader:
    """How these maps read the specimen's summed decays."""
    return once(mapper, "reader", lambda: Reader.of(mapper.calibration, mapper.locus, mapper.evidence))


def flat_findings(mapper: Mapper) -> list[Finding]:
    """What was found of flat light in the typical plane and the references."""
    return once(mapper, "flat findings", lambda: flat_light_findings(reader_of(mapper)))


def check_result(mapper: Mapper, evidence: Evidence) -> Check:
    """The calibration held against the reference and the typical plane."""
    return once(mapper, "check", lambda: check_calibration(reader_of(mapper), mapper.noise, flat_findings(mapper)))
