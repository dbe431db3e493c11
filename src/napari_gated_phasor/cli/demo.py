"""gated-phasor demo."""

from argparse import Namespace
from pathlib import Path

from ..projects.samples import make_sample
from . import window
from .analyze import results_of, write_results


def run_command(arguments: Namespace) -> None:
    project = make_sample(arguments.sample)[0]
    obstacle = None if arguments.output else window.obstacle()
    if arguments.output is None and obstacle is None:
        window.show(project)
        return
    folder = arguments.output
    if folder is None:
        print(f"{obstacle} The results are written to files instead.")
        folder = next(
            path for n in range(10**6) if not (path := Path("demo-output", f"{arguments.sample}-{n + 1}")).exists()
        )
    write_results(results_of(project), folder, arguments.overwrite, figures=True)
