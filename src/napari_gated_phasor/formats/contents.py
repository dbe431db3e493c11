"""A file's datasets, channels and frames, with their photons counted."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..recording.choices import Contents, Part
from ..recording.stack import Stack
from .axes import SingleImage
from .channels import judged, summed_over

# Counting means reading. Beyond this a listing would keep the user waiting, and goes without photons.
_COUNTED_BYTES = 2_000_000_000
_IN_PASSING_BYTES = 200_000_000
_COUNTED_DATASETS = 32


def list_contents(stack: Stack, *, in_passing: bool = False) -> Contents:
    """What the stack's file holds, whichever part of it the stack is. This may read the whole file.

    `in_passing` counts only what is quick: nothing in a large file, and not the frames that have been summed.
    """
    contents, most = stack.contents, _IN_PASSING_BYTES if in_passing else _COUNTED_BYTES
    wants_frames = _is_uncounted(contents.frames) and not (in_passing and stack.choices.sum_frames)
    if _is_uncounted(contents.channels) or wants_frames:
        whole = _whole(stack)
        contents = replace(contents, channels=_channels(whole, most), frames=_frames(whole, most))
    if _is_uncounted(contents.datasets) and len(contents.datasets) <= _COUNTED_DATASETS:
        counted = (_dataset(stack, number, most) for number in range(len(contents.datasets)))
        contents = replace(contents, datasets=tuple(counted))
    return contents


def _is_uncounted(parts: tuple[Part, ...]) -> bool:
    return len(parts) > 1 and any(part.photons is None for part in parts)


def _whole(stack: Stack) -> Stack:
    """With the axes that a choice has taken away."""
    channel = stack.choices.channel if stack.contents.channel_datasets else None
    if stack.reopen and (channel != stack.choices.channel or stack.choices.sum_frames):
        with suppress(InputError):  # the files of a series may fit together only once their frames are summed
            return stack.reopen(channel=channel, sum_frames=False)
    return stack


def _all_but(stack: Stack, *kept: int) -> tuple[int, ...]:
    return tuple(axis for axis in range(stack.ndim) if axis not in kept)


def _channels(whole: Stack, most_bytes: int) -> tuple[Part, ...]:
    parts, axis = whole.contents.channels, whole.axes.find("C")
    if not _is_uncounted(parts) or axis < 0 or whole.nbytes > most_bytes:
        return parts
    return judged([part.name for part in parts], summed_over(whole.data, _all_but(whole, 0, axis)).T)


def _frames(whole: Stack, most_bytes: int) -> tuple[Part, ...]:
    parts, axis = whole.contents.frames, whole.axes.find("T")
    if not _is_uncounted(parts) or axis < 0 or whole.shape[axis] != len(parts) or whole.nbytes > most_bytes:
        return parts
    return tuple(Part(photons=float(count)) for count in summed_over(whole.data, _all_but(whole, axis)))


def _dataset(stack: Stack, number: int, most_bytes: int) -> Part:
    part = stack.contents.datasets[number]
    if part.photons is None and stack.reopen:
        try:
            data = stack.reopen(dataset=number, channel=None, sum_frames=False).data
        except SingleImage as single:
            return replace(part, name=f"{part.name}, a single image".lstrip(", "), photons=photons_in(single.image))
        except InputError:  # it will say what is wrong if it is ever chosen
            return part
        if data.nbytes <= most_bytes:
            return replace(part, photons=photons_in(data))
    return part


def photons_in(data: Any) -> float:
    """The sum of all counts."""
    return float(summed_over(data, tuple(range(data.ndim))))
