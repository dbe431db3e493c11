"""gated-phasor view."""

from argparse import Namespace

from ..errors import InputError
from . import window
from .analyze import kept_by_auto
from .arguments import project_from


def run_command(arguments: Namespace) -> None:
    """Open a stack in napari."""
    project = project_from(arguments, with_stacks=True)
    if obstacle := window.obstacle():
        raise InputError(f"{obstacle} `gated-phasor analyze` needs no window.")
    window.show(project, kept_by_auto(arguments, project) if arguments.auto else None)
