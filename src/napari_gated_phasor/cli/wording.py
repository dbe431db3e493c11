"""Findings as the command line words them: a cure's settings are flags."""

from typing import Any

from ..documents.options import OPTIONS
from ..findings import Finding


def flag(setting: str) -> str:
    """The flag that sets this keyword."""
    return "--" + setting.replace("_", "-")


def worded(finding: Finding) -> str:
    """The finding, followed by the flags that cure it, ready to paste."""
    cure = finding.cure
    flags = " ".join(_with_value(name, value) for name, value in cure.changes.items())
    named = ", ".join(part for part in (flags, *map(flag, cure.asks)) if part)
    return f"{finding} ({named})" if named else str(finding)


def _with_value(setting: str, value: Any) -> str:
    if isinstance(value, bool):
        return flag(setting if value else f"no_{setting}")
    if setting not in OPTIONS:
        return f"{flag(setting)} {value}"
    text = value if isinstance(value, str) else OPTIONS[setting].show(value)
    # Double quotes serve in every shell. An empty value stands for the default.
    return f'{flag(setting)} "{text}"' if not text or " " in text else f"{flag(setting)} {text}"
