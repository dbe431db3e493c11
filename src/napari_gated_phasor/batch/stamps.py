"""Digests that change when a file, or what is asked of it, does."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..documents.calibration_file import calibration_to
from ..documents.presets import settings_beside
from ..documents.versioned import array_to, settings_to
from ..pixels.work import load
from ..recording.settings import Settings
from .finding import is_clutter
from .request import Item, Request

# Of a zarr's hidden files, these describe the data.
_ZARR_FILES = (".zarray", ".zattrs", ".zgroup", ".zmetadata")


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def stamp(path: Path | None, *, with_clutter: bool = False) -> list[tuple[str, int, int]]:
    """Name, size and date of a file or of a folder's files, and of those beside it that give its timing."""
    if path is None:
        return []
    with suppress(OSError):  # reading it will say what is wrong
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        files = [file for file in files if with_clutter or file.name in _ZARR_FILES or not is_clutter(file)]
        files += [file for file in (settings_beside(path), path.parent / f"{path.name}.set") if file]
        return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]
    return []


def stack_digest(path: Path) -> str:
    return digest(stamp(path))


def references_digest(item: Item) -> str:
    """The same for stacks that share an IRF and a dye. Files of one name, size and date differ by their folder."""
    return digest([[path.parent.name, stamp(path)] if path else None for path in (item.irf, item.reference)])


def companions_digest(item: Item) -> str:
    return digest([stamp(item.mask), stamp(item.background)])


def background_stamp(request: Request) -> Any:
    given = request.project.companions
    return stamp(given.background_path) or (given.background is not None and array_to(load(given.background)))


def request_digest(request: Request) -> str:
    """Of all that decides every stack's result. Nothing fitted goes in, so another computer gets the same."""
    project, defaults = request.project, settings_to(Settings())
    # Leaving defaults out keeps the digest when a later release adds a setting. The scale only colours pictures.
    settings = {name: value for name, value in settings_to(project.settings).items() if value != defaults[name]}
    settings.pop("lifetime_range", None)
    calibration = project.companions.calibration
    return digest(
        {
            "settings": settings,
            "timing": project.timing,
            "calibration": calibration and calibration_to(calibration),
            "references": [[stamp(stack.path), asdict(stack.own)] for stack in project.companions.references],
            "parts": [asdict(request.beside.irf_part), asdict(request.beside.reference_part)],
            "background": background_stamp(request),
            "reading": project.choices.keywords(),
            "options": [request.figures, request.per_file, request.auto],
        }
    )
