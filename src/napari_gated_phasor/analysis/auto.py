"""One click: apply every cure that the data clearly call for."""

from collections.abc import Collection
from dataclasses import replace

from ..calibration.inputs import Inputs
from ..findings import Finding
from ..recording.cache import Cache
from ..recording.settings import Settings
from .diagnosis import diagnose
from .pipeline import run
from .result import Result

_MOST_CURES = 12


def run_auto(inputs: Inputs, settings: Settings, typed: Collection[str] = (), cache: Cache | None = None) -> Result:
    """The result under plain, cured `settings`; `applied` lists the cures. Settings named in `typed` stay."""
    cache, applied = cache or Cache(), list[Finding]()
    result = run(inputs, settings, cache)
    for _ in range(_MOST_CURES):
        cures = [f for f in diagnose(result) if f.cure.clear and not set(f.cure.changes) & set(typed)]
        if not cures:
            break
        applied.append(cures[0])
        result = run(inputs, replace(result.settings, **cures[0].cure.changes), cache)
    return replace(result, applied=tuple(applied))
