"""LaVision's timing: the .set file beside a folder, or RecSettings.txt inside it."""

import re
from pathlib import Path
from typing import Any

from ..documents.quantities import NS_PER_UNIT, tidy
from ..documents.text import read_text
from ..errors import InputError
from ..findings import Cure, Finding

_REVERSE = Cure("Reverse the gates.", {"reverse_gates": True}, clear=True)
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"


def timing_file(folder: Path) -> Path | None:
    for directory, name in ((folder.parent, folder.name + ".set"), (folder, "RecSettings.txt")):
        for path in directory.iterdir():
            if path.name.lower() == name.lower():
                return path
    return None


def lavision_facts(path: Path, gates: int) -> dict[str, Any]:
    """Stack fields. `gates` is the number of images, which the file has to confirm."""
    text = read_text(path)
    values = _set_file(text) if path.suffix.lower() == ".set" else _rec_settings(text)
    step, first, last = values["step"], values["first"], values["last"]
    expected = values["count"]
    if expected is None and step and first is not None and last is not None:
        expected = round(abs((last - first) / step)) + 1
    if expected is not None and expected != gates:
        raise InputError(
            f"{path.name} lists {expected:g} gates, but there are {gates} images.", "Copy the folder again."
        )
    timing = {"period": values["rate"] and 1e3 / values["rate"], "step": step and abs(step), "width": values["width"]}
    falling = first is not None and last is not None and last < first
    return {
        "timing": {name: tidy(value) for name, value in timing.items() if value and value > 0},
        "delay": last if falling else first,
        "findings": (Finding(f"{path.name} says that the delay falls from image to image.", _REVERSE),)
        if falling
        else (),
    }


def _find(pattern: str, text: str, scale: float | None = 1.0) -> float | None:
    match = re.search(pattern, text, re.MULTILINE | re.IGNORECASE)
    return float(match[1].replace(",", ".")) * scale if match and scale else None


def _set_file(text: str) -> dict[str, float | None]:
    unit = re.search(r'^\s*ASD_DeviceUnit\s*=\s*"\[?(\w+)\]?"', text, re.MULTILINE)
    scale = NS_PER_UNIT.get(unit[1]) if unit else None

    def value(key: str, scale: float | None = 1.0) -> float | None:
        return _find(rf"^\s*{key}\s*=\s*{_NUMBER}\s*;", text, scale)

    return {
        "rate": value("hriPRF"),
        "step": value("ASD_Incr", scale),
        "first": value("ASD_Start", scale),
        "last": value("ASD_Stop", scale),
        "count": value("ASD_NSteps"),
        "width": _find(r'^\s*HRImodeString\s*=\s*"[^"]*?(\d+)\s*ps', text, 1e-3),
    }


def _rec_settings(text: str) -> dict[str, float | None]:
    text = re.sub(r"\s", "", text)
    return {
        "rate": _find(rf"(?:TrigFreq:|LaserTriggerRate=){_NUMBER}MHz", text),
        "step": _find(rf"Res:{_NUMBER}ps", text, 1e-3),
        "first": _find(rf"ScanRange:{_NUMBER}ps", text, 1e-3),
        "last": _find(r"ScanRange:[-\d.,]+ps\D{0,3}(\d+(?:[.,]\d+)?)ps", text, 1e-3),
        "count": None,
        "width": _find(rf"CombHi{_NUMBER}ps", text, 1e-3),
    }
