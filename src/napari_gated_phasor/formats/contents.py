"""A file's datasets, channels and frames, with their photons counted."""

from contextlib import suppress
from dataclasses import replace

from ..errors import InputError
from ..recording.choices import Contents, Part
from ..recording.stack import Stack
from .channels import judged, summed_over

# Counting means reading. Beyond this a listing would keep the user waiting, and goes without photons.
_COUNTED_BYTES = 2_000_000_000
_COUNTED_DATASETS = 32


def list_contents(stack: Stack) -> Contents:
    """What the stack's file holds, whichever part of it the stack is. This may read the whole file."""
    contents = stack.contents
    if _is_uncounted(contents.channels) or _is_uncounted(contents.frames):
        whole = stack
        if stack.reopen and (stack.choices.channel is not None or stack.choices.sum_frames):
            with suppress(InputError):  # the files of a series may fit together only once their frames are summed
                channel = stack.choices.channel if contents.channel_datasets else None
                whole = stack.reopen(channel=channel, sum_frames=False)
        contents = replace(contents, channels=_channels(whole), frames=_frames(whole))
    if _is_uncounted(contents.datasets) and len(contents.datasets) <= _COUNTED_DATASETS:
        counted = (_dataset(stack, number, part) for number, part in enumerate(contents.datasets))
        contents = replace(contents, datasets=tuple(counted))
    return contents


def _is_uncounted(parts: tuple[Part, ...]) -> bool:
    return len(parts) > 1 and any(part.photons is None for part in parts)


def _all_but(stack: Stack, *kept: int) -> tuple[int, ...]:
    return tuple(axis for axis in range(stack.ndim) if axis not in kept)


def _channels(whole: Stack) -> tuple[Part, ...]:
    parts, axis = whole.contents.channels, whole.axes.find("C")
    if not _is_uncounted(parts) or axis < 0 or whole.nbytes > _COUNTED_BYTES:
        return parts
    return judged([part.name for part in parts], summed_over(whole.data, _all_but(whole, 0, axis)).T)


def _frames(whole: Stack) -> tuple[Part, ...]:
    parts, axis = whole.contents.frames, whole.axes.find("T")
    if not _is_uncounted(parts) or axis < 0 or whole.nbytes > _COUNTED_BYTES:
        return parts
    return tuple(Part(photons=float(count)) for count in summed_over(whole.data, _all_but(whole, axis)))


def _dataset(stack: Stack, number: int, part: Part) -> Part:
    if part.photons is None and stack.reopen:
        with suppress(InputError):  # an overview image, say
            other = stack.reopen(dataset=number, channel=None, sum_frames=False)
            if other.nbytes <= _COUNTED_BYTES:
                return replace(part, photons=float(summed_over(other.data, _all_but(other))))
    return part
