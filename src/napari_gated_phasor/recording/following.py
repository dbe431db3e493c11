"""An IRF or dye follows its stack: the same channel, with its frames summed."""

from dataclasses import replace

from ..errors import InputError
from ..findings import Cure, Finding
from .choices import listed
from .stack import Stack

# Findings that ask for a choice for the stack. A reference has keywords of its own.
CHOICE_TOPICS = ("datasets", "channels", "frames")


def following(reference: Stack, stack: Stack | None, role: str) -> Stack:
    """The reference as `stack` needs it; the same object if it is so already. `role` is "irf" or "reference".

    The file is read again only if that changes something. A channel or block chosen for the reference itself stays.
    """
    if reference.reopen is None or reference.choices.as_first_release:
        return reference
    channel = _channel_to_follow(reference, stack)
    wanted = replace(reference.choices, sum_frames=reference.choices.sum_frames or "T" in reference.axes)
    if channel is not None and channel != reference.contents.channel:
        wanted = replace(wanted, channel=channel)
    if wanted != reference.choices:
        reference = replace(reference.reopen(**wanted.keywords()), own=reference.own)
    findings = tuple(finding for finding in reference.findings if finding.topic not in CHOICE_TOPICS)
    if channel is None:
        findings += _left_open(reference, role)
    return reference if findings == reference.findings else replace(reference, findings=findings)


def _is_pinned(reference: Stack) -> bool:
    own = reference.own
    return own.channel is not None or (own.dataset is not None and bool(reference.contents.channel_datasets))


def _channel_to_follow(reference: Stack, stack: Stack | None) -> int | None:
    channels = reference.contents.channels
    if stack is None or stack.contents.channel is None or len(channels) < 2 or _is_pinned(reference):
        return None
    # Detectors that recorded nothing are left out of a file's channels, so a name is surer than a number.
    name, names = stack.contents.channels[stack.contents.channel].name, [channel.name for channel in channels]
    if name and names.count(name) == 1:
        return names.index(name)
    if len(stack.contents.channels) < 2:
        return None
    if stack.contents.channel >= len(channels):
        raise InputError(
            f"Channel {stack.contents.channel} of {stack.name} is analysed, but {reference.name} has only "
            f"{len(channels)} channels.",
            "Choose the channel that belongs to it.",
            asks=("irf_channel", "reference_channel"),
        )
    return stack.contents.channel


def _left_open(reference: Stack, role: str) -> tuple[Finding, ...]:
    """Where neither the user nor the stack has said which part of the file is meant."""
    contents = reference.contents
    if len(contents.channels) > 1 and not _is_pinned(reference) and not contents.channel_datasets:
        cause = f"{reference.name} holds the channels {listed(contents.channels)}, and the brightest calibrates."
        return (Finding(cause, Cure("Choose the right one.", asks=(f"{role}_channel",)), topic="channels"),)
    if len(contents.datasets) > 1 and reference.own.dataset is None and reference.own.channel is None:
        used = contents.channel_datasets[contents.channel or 0] if contents.channel_datasets else None
        number = reference.choices.dataset if used is None else used
        cause = f"{reference.name} holds the datasets {listed(contents.datasets)}; number {number} calibrates."
        return (Finding(cause, Cure("Choose another if that is wrong.", asks=(f"{role}_dataset",)), topic="datasets"),)
    return ()
