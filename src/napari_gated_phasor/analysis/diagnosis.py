"""Everything that there is to say about a result."""

from ..findings import Finding, ranked
from .advice import advise
from .result import Result


def diagnose(result: Result) -> list[Finding]:
    """Its own findings, the corrections that the data call for, and the check's; the most useful first."""
    check = result.check()
    return ranked([*result.findings, *advise(result), *([] if check.ok else [Finding(check.verdict)])])
