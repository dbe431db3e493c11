"""Timing that a file lacks: from a settings file beside it, or from a named instrument preset."""

import os
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..recording.settings import TIMING
from .versioned import document, interpreting, is_ours, read_document, settings_from, write_document


def settings_beside(path: Path, *, shared: bool = True) -> Path | None:
    """NAME.json or STEM.json; with `shared`, also a settings.json that serves its whole folder."""
    candidates = [path.parent / f"{name}.json" for name in (path.name, path.stem, path.name.partition(".")[0])]
    candidates += [path / "settings.json"] * path.is_dir() + [path.parent / "settings.json"] * shared
    return next((file for file in candidates if file != path and file.is_file() and is_ours(file)), None)


def read_timing(path: Path) -> tuple[dict[str, Any], int | None]:
    """The timing in a settings file, and the number of gates if it states one."""
    content = read_document(path, "analysis")
    with interpreting(path):
        timing: dict[str, Any] = {}
        for part in ("timing", "settings"):
            values = settings_from(content.get(part) or {}).pick(*TIMING)
            timing |= {name: value for name, value in values.items() if value is not None}
        return timing, None if content.get("gates") is None else int(content["gates"])


def write_timing(path: Path, timing: dict[str, Any], overwrite: bool, gates: int | None = None) -> None:
    write_document(path, document("analysis", gates=gates, settings=timing), overwrite)


def preset_folder() -> Path:
    from platformdirs import user_config_path

    chosen = os.environ.get("GATED_PHASOR_PRESETS")
    return Path(chosen) if chosen else user_config_path("napari-gated-phasor", appauthor=False) / "instruments"


def preset_names() -> list[str]:
    return sorted(path.stem for path in preset_folder().glob("*.json"))


def save_preset(name: str, timing: dict[str, Any], overwrite: bool = False) -> None:
    if not re.fullmatch(r"\w[\w .,()+-]{0,79}", name) or name.endswith((".", " ")):
        raise InputError(f"{name!r} cannot name a preset.", "Use letters, digits, spaces and - . , ( ) +")
    write_timing(preset_folder() / f"{name}.json", timing, overwrite)


def load_preset(name: str) -> dict[str, Any]:
    if name not in preset_names():
        raise InputError(f"There is no instrument preset {name!r}. Saved ones: {', '.join(preset_names()) or 'none'}.")
    return read_timing(preset_folder() / f"{name}.json")[0]
