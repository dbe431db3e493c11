"""gated-phasor batch."""

import sys
from argparse import Namespace

from ..batch.running import Outcome, run_batch
from ..errors import InputError
from ..formats.read import absolute
from .arguments import project_from, reading


def run_command(arguments: Namespace) -> int:
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"The number of workers must be 1 or more, not {arguments.workers}.")

    def announce(outcome: Outcome, number: int, count: int) -> None:
        bar = f"[{'#' * (20 * number // count):20}] {number}/{count} {outcome.path.name}: {outcome.status}"
        print(bar, flush=True)
        if outcome.message:
            print(f"{outcome.path.name}: {outcome.message}", file=sys.stderr, flush=True)

    project = project_from(arguments, with_stacks=False)
    outcomes = run_batch(
        arguments.stacks,
        project,
        arguments.output,
        reading=project.reading(**reading(arguments)),
        on_outcome=announce,
        **{name: getattr(arguments, name) for name in ("per_file", "figures", "overwrite", "scheduler", "workers")},
    )
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    print(
        f"{len(outcomes) - failed} of {len(outcomes)} stacks analysed; see {absolute(arguments.output) / 'summary.csv'}"
    )
    return 1 if failed else 0
