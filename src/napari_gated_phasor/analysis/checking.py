"""The check of a result's calibration."""

from ..calibration.check import Check, check_calibration
from ..calibration.evidence import Evidence
from ..lifetimes.maps import Mapper


def check_result(mapper: Mapper, evidence: Evidence) -> Check:
    return check_calibration(mapper.calibration, mapper.locus, mapper.noise, evidence)
