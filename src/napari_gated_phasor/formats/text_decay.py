"""An IRF or a decay saved as text."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..documents.quantities import NS_PER_UNIT, tidy
from ..documents.text import read_text
from ..errors import InputError
from ..recording.stack import Stack
from .axes import as_stack, delay_facts
from .text_table import is_axis, parse_table

SUFFIXES = (".txt", ".csv", ".tsv", ".irf", ".asc", ".dat")
_PER_CHANNEL = re.compile(r"(\d[\d.,]*(?:e[-+]?\d+)?)\s*([pn]s)\s*(?:/|per)\s*(?:ch|bin)", re.IGNORECASE)
_UNIT = re.compile(r"(?<![a-z\d.])(?<!\d )(ps|ns|[uµμ]s|(?<=[(\[/_])s)(?![a-z])", re.IGNORECASE)


def read_text_decay(path: Path, *_: Any) -> Stack:
    table = parse_table(read_text(path), path.name)
    *times, counts = columns = table.columns
    if len(columns) > 2:
        raise InputError(f"{path.name} has {len(columns)} columns.", "Keep the times and one column of counts.")
    steps = np.diff(counts)
    if not times and steps.size > 3 and steps.min() > 0 and np.ptp(steps) < 0.1 * steps.min():
        raise InputError(f"The one column of {path.name} rises evenly, like times.", "Save the counts too.")
    facts: dict[str, Any] = {}
    if times:
        time = times[0]
        if not is_axis(time) and is_axis(counts):
            time, counts = counts, time
        if not is_axis(time):
            at = int(np.argmax(np.diff(time) <= 0))
            raise InputError(
                f"The times in {path.name} do not rise: {time[at + 1]:g} follows {time[at]:g}.", "Sort them."
            )
        order = np.argsort(time)
        counts, facts = counts[order], _time_facts(time[order], table.header)
    if not facts and (stated := _PER_CHANNEL.search(table.header)):
        facts["timing"] = {"step": tidy(float(stated[1].replace(",", ".")) * NS_PER_UNIT[stated[2].lower()])}
    return as_stack(path, np.ascontiguousarray(counts), "H", None, format="text", **facts)


def _time_facts(time: np.ndarray, header: str) -> dict[str, Any]:
    """Empty for channel numbers."""
    header = _PER_CHANNEL.sub("", header)
    titles = header.strip("\n\t;, ").rpartition("\n")[2]
    counting = np.all(np.diff(time) == 1) and time[0] % 1 == 0
    units = _UNIT.findall(titles) or ([] if counting else _UNIT.findall(header))
    scale = NS_PER_UNIT[units[0].lower()] if len({unit.lower() for unit in units}) == 1 else None
    step = np.ptp(time) / (time.size - 1)
    if scale is None:
        if counting:
            return {}
        if step >= 0.5:
            return {"bare_times": tuple(time.tolist())}
        # No instrument has bins below half a picosecond, and none below a microsecond of nanoseconds.
        scale = 1.0 if step > 1e-5 else 1e9
    return delay_facts(time * scale, rounding=0.1 * step * scale)
