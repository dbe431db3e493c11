"""gated-phasor info."""

import json
from argparse import Namespace

from ..formats.read import read_stack
from .choosing import one_path, typed_choices
from .wording import worded


def run_command(arguments: Namespace) -> None:
    stack = read_stack(one_path(arguments.stack), **typed_choices(arguments))
    facts = {
        "format": stack.format,
        "gates": stack.gates,
        **{name: stack.timing.get(name) for name in ("period", "step", "width", "offset", "starts")},
        "shape": list(stack.shape),
        "axes": stack.axes,
        "dtype": str(stack.data.dtype),
        "pixel_size": stack.pixel_size,
        "notes": [worded(finding) for finding in stack.findings],
    }
    if arguments.json:
        print(json.dumps(facts))
        return
    units = dict.fromkeys(("period", "step", "width", "offset", "starts"), " ns") | {"pixel_size": " µm"}
    for name, value in facts.items():
        if value or name in ("period", "step", "width"):
            text = "not stated" if value is None else f"{value:.7g}" if isinstance(value, float) else value
            print(f"{name.replace('_', ' '):11}{text}{units.get(name, '') * (value is not None)}")
