"""Delays and pixel size from OME-XML: the Modulo annotation, and ImSpector's delay box."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import ElementTree

from ..documents.limits import check_shape, require_within
from ..documents.quantities import NS_PER_UNIT
from ..errors import InputError
from ..model.geometry import MAX_GATES
from .axes import delay_facts

MICRONS = {"µm": 1.0, "μm": 1.0, "um": 1.0, "\\u00B5m": 1.0, "micron": 1.0, "microns": 1.0, "nm": 1e-3, "mm": 1e3}
_BOX = "Fast_Delay_Box_"


def is_imspector_tcspc(xml: str) -> bool:
    return "imspector" in xml.lower() and "TCSPC" in xml and not _delay_box(ElementTree.fromstring(xml))


def check_claims(path: Path, xml: str) -> None:
    """tifffile builds lists as long as the XML says, so look first."""
    root = ElementTree.fromstring(xml)
    for pixels in root.findall(".//{*}Pixels"):
        check_shape(path.name, [int(pixels.get(f"Size{letter}", 1)) for letter in "TZCYX"])
    for modulo in _modulos(root):
        _modulo_delays(path, modulo)


def ome_facts(path: Path, xml: str, image: int, axes: str, shape: tuple[int, ...]) -> tuple[str, dict[str, Any]]:
    """The axes, with H for the gates if the XML names them, and Stack fields; `falling` if the delays do."""
    root = ElementTree.fromstring(xml)
    facts: dict[str, Any] = {"format": "OME-TIFF"}
    all_pixels = root.findall(".//{*}Pixels")
    pixels = all_pixels[image] if image < len(all_pixels) else {}
    sizes = [
        float(pixels.get(f"PhysicalSize{letter}", 0)) * MICRONS.get(pixels.get(f"PhysicalSize{letter}Unit", "µm"), 0)
        for letter in "YX"
    ]
    if all(0 < size < math.inf for size in sizes):
        facts["pixel_size"] = tuple(sizes)
    delays = None
    if modulos := _modulos(root):
        modulo = modulos[min(image, len(modulos) - 1)]
        delays, letters = _modulo_delays(path, modulo), "H" + modulo.tag[-1]
        unit = NS_PER_UNIT.get(modulo.get("Unit", ""))
    elif box := _delay_box(root):
        delays, letters, unit = _box_delays(path, box), "ZCT", 1e-3
        facts["format"] = "ImSpector OME-TIFF"
    if delays is not None:
        matching = [letter for letter in letters if letter in axes and shape[axes.index(letter)] == delays.size]
        if not matching or delays.size < 2:
            raise InputError(
                f"{path.name} lists {delays.size} gates, but its axes {axes} have the lengths {shape}.",
                "Export it again.",
            )
        axes = axes.replace(matching[0], "H")
        if delays[0] > delays[-1]:
            delays, facts["falling"] = delays[::-1], True
        if unit:
            facts |= delay_facts(delays * unit, rounding=1e-3 * np.all(delays % 1 == 0) * (unit == 1e-3))
    return axes, facts


def _modulos(root: Any) -> list[Any]:
    return [e for e in root.iter() if "ModuloAlong" in e.tag and e.get("Type", "").lower() == "lifetime"]


def _modulo_delays(path: Path, modulo: Any) -> np.ndarray:
    if labels := modulo.findall("{*}Label"):
        return np.array([float(label.text) for label in labels])
    start, step, end = (float(modulo.get(name, 1)) for name in ("Start", "Step", "End"))
    count = round((end - start) / step) + 1
    require_within(path.name, "gates", count, MAX_GATES)
    return start + step * np.arange(count)


def _delay_box(root: Any) -> dict[str, str]:
    """The settings of an active delay box, whether they are named by tag or by attribute."""
    box = {}
    for element in root.iter():
        for name in (element.tag.rpartition("}")[2], *element.attrib.values()):
            if name.startswith(_BOX):
                box[name.removeprefix(_BOX)] = element.get("Value", "")
    return box if box.get("Is_Active") == "1" else {}


def _box_delays(path: Path, box: dict[str, str]) -> np.ndarray:
    if box.get("T_Use_List_Values") == "1":
        return np.array([float(value) for value in re.findall(r"-?\d+(?:\.\d*)?", box["T_List_of_Values"])])
    count = int(float(box["T_Resolution"]))
    require_within(path.name, "gates", count, MAX_GATES)
    return float(box.get("T_StartDelay", 0)) + np.linspace(0, float(box["T_Length"]), count)
