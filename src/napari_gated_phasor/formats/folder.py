"""A folder with one TIFF or PNG per gate."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..documents.failures import reading
from ..errors import InputError
from ..findings import Finding
from ..recording.stack import Stack
from . import png, tiff
from .axes import as_stack, delay_facts
from .gate_names import delays_ps, exposures, main_series, natural_key, numbered_frames, require_no_gap
from .lavision import lavision_facts, timing_file
from .lazy import lazy_images


def gate_files(folder: Path) -> list[Path]:
    """Its TIFFs or its PNGs, whichever are more, without what file managers leave behind."""
    visible = [path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file()]
    kinds = ([p for p in visible if p.suffix.lower() in suffixes] for suffixes in ((".tif", ".tiff"), (".png",)))
    return max(kinds, key=len)


def series_folders(folder: Path) -> list[Path]:
    """The subfolders Name, Name_1, Name_2, ... of a time series, if the folder holds nothing else."""
    inside = [p for p in folder.iterdir() if p.is_dir() and not p.name.startswith((".", "__"))]
    inside.sort(key=natural_key)
    alike = all(re.fullmatch(re.escape(inside[0].name) + r"_\d+", path.name) for path in inside[1:])
    return inside if inside and alike and all(gate_files(path) for path in inside) else []


def holds_gates(folder: Path) -> bool:
    """Whether its files are single images, as gates are, and not stacks of their own."""
    files = sorted(gate_files(folder))
    if len(files) < 2 or files[0].suffix.lower() == ".png":
        return len(files) >= 2
    for file in files:
        with suppress(InputError), reading(file), tifffile.TiffFile(file) as image:
            return len(image.pages) == 1 and len(image.series[0].shape) == 2
    return False


def states_gates(folder: Path) -> bool:
    """Whether the folder carries timing, which an ordinary image series does not."""
    files = gate_files(folder)
    if not files:
        return any(states_gates(inner) for inner in series_folders(folder)[:1])
    return bool(timing_file(folder) or (len(files) > 1 and delays_ps(files)) or png.spad512_text(files[0]))


def read_folder(folder: Path) -> Stack:
    if not (files := gate_files(folder)):
        return _time_series(folder)
    files, strays = main_series(files)
    if len(files) < 2:
        raise InputError(f"{folder.name} holds a single image, not a gated stack.", "Choose the folder with all gates.")
    frames, facts = png.spad512_frames(files) if png.spad512_text(files[0]) else _named_frames(folder, files)
    if len({len(frame) for frame in frames}) > 1:
        counts = ", ".join(str(len(frame)) for frame in frames[:8])
        raise InputError(
            f"The frames in {folder.name} have {counts} gates: some are missing.", "Copy the folder again."
        )
    if strays:
        facts["findings"] = (
            *facts.get("findings", ()),
            Finding(f"Left out, as not named like the gates: {strays[0].name}."),
        )
    array = _images(folder, [file for frame in frames for file in frame], (len(frames), len(frames[0])))
    return as_stack(folder, *((array[0], "HYX") if len(frames) == 1 else (array, "THYX")), None, **facts)


def _named_frames(folder: Path, files: list[Path]) -> tuple[list[list[Path]], dict[str, Any]]:
    facts: dict[str, Any] = {"format": "image folder", "timing": {}}
    if named := delays_ps(files):
        delays, certain = named
        if not certain:
            facts["findings"] = (
                Finding(f"The last five digits of the names in {folder.name} were read as delays in ps."),
            )
        if re.search(r"\d_Delay=", files[0].stem, re.IGNORECASE):
            numbered_frames(files)  # LaVision also counts its files, which shows up a missing one
        files, delays = [files[n] for n in np.argsort(delays)], sorted(delays)
        if (twins := np.flatnonzero(np.diff(delays) == 0)).size:
            require_no_gap([(0, file) for file in files[twins[0] :]])
        frames = [files]
        facts |= delay_facts(np.array(delays) / 1e3, rounding=1e-3)
        if "starts" in facts["timing"]:
            uneven = f"The delays in {folder.name} are uneven. If they should not be, a gate is missing."
            facts["findings"] = (*facts.get("findings", ()), Finding(uneven))
    else:
        frames = numbered_frames(files)
    if exposure := exposures(frames[0]):
        facts["exposure"] = tuple(exposure)
    if settings := timing_file(folder):
        stated = lavision_facts(settings, len(frames[0]))
        timing = stated["timing"] | facts["timing"]
        facts = (
            (stated | {"findings": ()} if named else stated) | facts | {"timing": timing, "format": "LaVision folder"}
        )
    return frames, facts


def _images(folder: Path, files: list[Path], leading: tuple[int, ...]) -> Any:
    is_png = files[0].suffix.lower() == ".png"
    headers = []
    for file in files:
        with reading(file):
            headers.append((png if is_png else tiff).image_header(file))
        if headers[-1][0] != headers[0][0]:
            raise tiff.size_error(folder, file.name, headers[-1][0], headers[0][0])

    def load(number: int, _: slice) -> np.ndarray:
        with reading(files[number]):
            return png.read_png(files[number]) if is_png else tifffile.imread(files[number], key=0, maxworkers=1)

    return lazy_images(folder, load, leading, headers[0][0], np.result_type(*{dtype for _, dtype in headers}))


def _time_series(folder: Path) -> Stack:
    import dask.array as da

    stacks = [read_folder(inner) for inner in series_folders(folder)]
    if not stacks:
        raise InputError(f"{folder.name} holds no TIFF or PNG images.", "Choose the folder that holds the gates.")
    if len(stacks) == 1:
        return stacks[0]
    for stack in stacks:
        if stack.shape != stacks[0].shape:
            raise tiff.size_error(folder, stack.name, stack.shape, stacks[0].shape)
        if stack.timing not in ({}, stacks[0].timing):
            raise InputError(f"{stack.name} and {stacks[0].name} differ in timing.", "Open them one by one.")
    data = da.stack([stack.data for stack in stacks], axis=1)
    return replace(
        stacks[0], data=data, axes="HT" + stacks[0].axes[1:].replace("T", "Q"), name=folder.name, path=folder
    )
