"""A folder with one stack per time point or slice: files, zarrs, or folders of gates."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...findings import Cure
from ...pixels.lazy import lazy_array
from ...pixels.work import load, report
from ...recording.choices import Contents, Part
from ...recording.stack import SYNC_RATE, Stack
from ..kinds import STACK_SUFFIXES, is_stack_folder
from ..lazy import Watched
from ..read import read_request
from ..request import Request
from ..tiff.opening import size_error
from .gates import holds_gates, read_gates
from .names import gate_files, left_out, main_series, natural_key, visible

# The word before a number says what it counts. Without one, it counts time.
_COUNTS = {
    "Z": re.compile(r"(?<![a-z])(z|slice|plane|depth)[\W_]?$"),
    "C": re.compile(r"(?<![a-z])(ch|channel)[\W_]?$"),
}
# Stacks that had to be decoded are kept up to this size in all. The rest are read again when they are needed.
_KEPT_BYTES = 200_000_000
# A counted sync rate differs this much from file to file, and a stated time only by its rounding.
_COUNTED, _STATED = 5e-3, 1e-6


@dataclass(frozen=True)
class _Layout:
    axes: str  # a letter for each number that changes from name to name
    shape: tuple[int, ...]


def read_folder(request: Request) -> Stack:
    """Any folder but a zarr: the gates of one stack, or a series of stacks."""
    if holds_gates(request.path):
        return read_gates(request)
    members, strays = series_members(request.path)
    if not members:
        if gate_files(request.path):
            return read_gates(request)  # which says what is wrong with them
        raise InputError(
            f"{request.name} holds no TIFF or PNG images, and no other stacks.", "Choose the folder that holds them."
        )
    if len(members) == 1 and members[0].is_dir():
        return read_request(replace(request, path=members[0]))
    if len(members) == 1:
        raise InputError(f"{request.name} holds only {members[0].name}, a single image or stack.", "Choose that file.")
    stack = _joined(request, members, _layout(request.path, members))
    return replace(stack, findings=(*stack.findings, *left_out(strays, "others")))


def series_members(folder: Path) -> tuple[list[Path], list[Path]]:
    """The stacks in a folder that are named alike, in order, and the other ones."""
    entries = visible(folder)
    folders = sorted((entry for entry in entries if entry.is_dir() and is_stack_folder(entry)), key=natural_key)
    files = [entry for entry in entries if entry.suffix.lower() in STACK_SUFFIXES and entry.is_file()]
    if len(files) > len(folders):
        suffix = Counter(file.suffix.lower() for file in files).most_common(1)[0][0]
        members, strays = main_series([file for file in files if file.suffix.lower() == suffix])
        return members, strays + [file for file in files if file.suffix.lower() != suffix]
    if not folders or _is_lavision_series(folders):
        return folders, []
    return main_series(folders)


def _is_lavision_series(members: list[Path]) -> bool:
    """Name, Name_1, Name_2, ..."""
    return all(re.fullmatch(re.escape(members[0].name) + r"_\d+", member.name) for member in members[1:])


def _layout(folder: Path, members: list[Path]) -> _Layout:
    if _is_lavision_series(members):
        return _Layout("T", (len(members),))
    names = [re.split(r"(\d+)", member.name.lower()) for member in members]
    if len({tuple(name[::2]) for name in names}) > 1:
        raise InputError(
            f"{folder.name} holds separate stacks, such as {members[0].name} and {members[1].name}.",
            "Choose one, analyse the folder as a batch, or number them alike to make a series.",
        )
    numbers = {place: [int(name[place]) for name in names] for place in range(1, len(names[0]), 2)}
    lengths = {place: len(set(values)) for place, values in numbers.items() if len(set(values)) > 1}
    axes = "".join(
        next((letter for letter, word in _COUNTS.items() if word.search(names[0][place - 1])), "T") for place in lengths
    )
    if len(set(axes)) < len(axes) or not axes or len(members) in lengths.values():  # a date and time, say
        return _Layout(axes if len(axes) == 1 else "T", (len(members),))
    if np.prod(list(lengths.values())) != len(members):
        raise InputError(f"Some stacks of the series in {folder.name} are missing.", "Copy the folder again.")
    return _Layout(axes, tuple(lengths.values()))


def _joined(request: Request, members: list[Path], layout: _Layout) -> Stack:
    """Where the members have frames of their own, those are the frames to sum, and the series stays."""
    choices = replace(request.choices, channel=None) if "C" in layout.axes else request.choices
    first = read_request(replace(request, path=members[0], choices=choices, small_in_memory=False))
    arrays, kept = [], 0
    for number, member in enumerate(members):
        report("Opening the series", number / len(members))
        inner = replace(request, path=member, choices=choices, small_in_memory=False)
        stack = read_request(inner) if number else first
        _require_alike(request.path, stack, first)
        kept += stack.nbytes if isinstance(stack.data, np.ndarray) else 0
        arrays.append(
            _read_again(inner, stack) if isinstance(stack.data, np.ndarray) and kept > _KEPT_BYTES else stack.data
        )
    data = np.stack(arrays, axis=1).reshape(first.gates, *layout.shape, *first.shape[1:])
    if first.ndim < 3:
        data = data.reshape(first.gates, *layout.shape, *first.plane_shape)
    own = "".join("Q" if letter in layout.axes else letter for letter in first.axes[1:-2])
    channels = first.contents if "C" not in layout.axes else Contents()
    contents = replace(
        channels,
        datasets=tuple(Part(part.name) for part in first.contents.datasets),
        channels=tuple(replace(part, photons=None) for part in channels.channels),
        frames=first.contents.frames if len(first.contents.frames) > 1 else (),
    )
    return replace(
        first,
        data=data,
        axes=f"H{layout.axes}{own}YX",
        name=request.name,
        path=request.path,
        choices=replace(request.choices, gate_axis=first.choices.gate_axis),
        contents=contents,
        findings=tuple(finding for finding in first.findings if finding.topic != "frames" or contents.frames),
    )


def _read_again(request: Request, stack: Stack) -> Any:
    """A lazy array in place of a stack's counts."""
    watched = Watched.now(request.path)

    def counts(_: tuple[int, ...], __: slice) -> np.ndarray:
        watched.require_unchanged()
        return load(read_request(request).data)

    return lazy_array(counts, (), stack.shape, stack.data.dtype)


def _require_alike(folder: Path, stack: Stack, first: Stack) -> None:
    if stack.shape != first.shape:
        if len(stack.contents.frames) != len(first.contents.frames):
            cure = Cure("Sum the frames of each.", {"sum_frames": True})
            raise InputError(f"{stack.name} and {first.name} have different numbers of frames.", cure)
        raise size_error(folder, stack.name, stack.shape, first.shape)
    # LaVision writes its settings for the first folder of a series only, so a later one may state less.
    for name in stack.timing.keys() & {"step", "starts", *first.timing}:
        tolerance = _COUNTED if SYNC_RATE in (stack.origins.get(name), first.origins.get(name)) else _STATED
        if not _agree(stack.timing[name], first.timing.get(name), tolerance):
            raise InputError(f"{stack.name} and {first.name} differ in timing.", "Open them one by one.")


def _agree(ours: Any, theirs: Any, tolerance: float) -> bool:
    if theirs is None or isinstance(ours, str) or np.shape(ours) != np.shape(theirs):
        return bool(ours == theirs)
    return bool(np.allclose(ours, theirs, rtol=tolerance, atol=0))
