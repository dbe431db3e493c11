"""The findings of several samples on one plot, as one list."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from ...analysis.diagnosis import unlike_gates
from ...analysis.result import Result
from ...exports.wording import is_harmless
from ...findings import Cure, Finding, ranked
from .overview import sample_names
from .running import SHARED
from .wording import region_reused


def merged(results: Sequence[Result], findings: Sequence[Sequence[Finding]]) -> list[Finding]:
    """`findings` has those of each sample. What all share is said once, and the rest names its samples."""
    if len(results) == 1:
        return list(findings[0])
    first, names = results[0], sample_names(results)
    groups: dict[Hashable, dict[str, Finding]] = {}
    for result, name, own in zip(results, names, findings, strict=True):
        for finding in own:
            finding = finding if result.calibration is first.calibration else _out_of_reach(finding, name)
            key = _kind(finding)
            groups.setdefault(str(finding) if name in groups.get(key, ()) else key, {})[name] = finding
    told = [_named(group, len(results)) for group in groups.values()]
    alike = [name for name, result in zip(names, results, strict=True) if result.calibration is first.calibration]
    if first.settings.background_region and len(alike) > 1:
        told.append(region_reused(alike[0], ", ".join(alike[1:])))
    return ranked([*told, *unlike_gates(results)])


def _out_of_reach(finding: Finding, name: str) -> Finding:
    """For a sample with settings of its own: the forms, and so the cure, would change the first sample instead."""
    if {*finding.cure.changes, *finding.cure.asks} <= set(SHARED):
        return finding
    if is_harmless(finding):
        return replace(finding, cure=Cure())
    return replace(finding, cure=Cure(f"{finding.cure} Do that with {name} as the stack, and then add it again."))


def _kind(finding: Finding) -> Hashable:
    """Findings that one change cures count as the same, whatever their numbers, unless those tell of an error."""
    if finding.cure.changes and finding.effect is None:
        return finding.topic, repr(finding.cure)
    return str(finding)


def _named(group: dict[str, Finding], samples: int) -> Finding:
    (name, finding), *others = group.items()
    if all(str(other) == str(finding) for _, other in others):
        cause = finding.cause if len(group) == samples else f"{', '.join(group)}: {finding.cause}"
    else:
        cause = f"{name}: {finding.cause} Likewise in {', '.join(other for other, _ in others)}."
    cure = finding.cure
    if cure.changes and len(group) < samples and not is_harmless(finding):
        cure = replace(cure, advice=f"{cure} That changes the other samples too.")
    return replace(finding, cause=cause, cure=cure)
