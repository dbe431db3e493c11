"""The command line's grammar. What the commands do is imported only when one runs."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError
from ..io.options import GROUPS, OPTIONS
from ..model.presets import INSTRUMENTS
from ..version import __version__

_SAMPLES = ("spad", "iccd", "four-gates")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee {self.prog} --help.\n")


def _add_options(parser: Any, title: str, names: Sequence[str]) -> None:
    group = parser.add_argument_group(title)
    for option in (OPTIONS[name] for name in names):
        unit = re.search(r"\((.*)\)", option.label)
        how: dict[str, Any] = (
            {"choices": option.choices} if option.choices else {"action": argparse.BooleanOptionalAction}
        )
        if option.parser:
            how = {"metavar": "VALUE"}
        text = option.help.replace("Empty:", "Default:") + (f" [{unit[1]}]" if unit else "")
        text += " Or an image or stack file." * (option.name == "background")
        group.add_argument("--" + option.name.replace("_", "-"), help=text.replace("%", "%%"), **how)


def _add_reading(parser: Any) -> None:
    parser.add_argument(
        "--gate-axis", type=int, metavar="N", help="the file's axis that holds the gates; -1 is the last"
    )
    parser.add_argument("--dataset", type=int, default=0, metavar="N", help="which of a file's datasets, from 0")


def _add_analysis(parser: Any) -> None:
    _add_reading(parser)
    for flag, text in {
        "--settings": "a saved analysis or an export's settings.json; flags win over it",
        "--irf": "the instrument response: a stack or a text file",
        "--reference": "a dye of known lifetime: a stack or a text file",
        "--calibration": "a saved calibration, or an export's settings.json",
    }.items():
        parser.add_argument(flag, type=Path, metavar="FILE", help=text)
    parser.add_argument("--preset", metavar="NAME", help="the timing of a saved instrument preset")
    for title, names in GROUPS.items():
        _add_options(parser, title, names)


def _add_output(parser: Any, **how: Any) -> None:
    parser.add_argument("-o", "--output", type=Path, **{"metavar": "DIR", "help": "the folder to write to"} | how)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gated-phasor",
        description=(
            "Phasor analysis of time-gated and binned FLIM data. Times are in ns unless they carry a "
            "unit (40ps, 80MHz)."
        ),
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> Any:
        return commands.add_parser(name, help=text, description=text)

    demo = command("demo", "napari with a simulated sample analysed; with no display, writes its results instead")
    demo.add_argument("--sample", choices=_SAMPLES, default=_SAMPLES[0], help="which simulated instrument")
    _add_output(demo, help="write the results here, and open no window")

    view = command("view", "napari with a stack analysed")
    view.add_argument("stack", type=Path, nargs="?", help="a file, or a folder of gate images")
    _add_analysis(view)

    info = command("info", "a stack's size and timing")
    info.add_argument("stack", type=Path, help="a file, or a folder of gate images")
    info.add_argument("--json", action="store_true", help="for programs")
    _add_reading(info)

    analyze = command("analyze", "write lifetime maps, labels, a table, figures and a report")
    analyze.add_argument("stack", type=Path, nargs="?", help="a file or a folder; by default the stacks of --settings")
    _add_output(analyze, required=True)
    analyze.add_argument(
        "--figures", action=argparse.BooleanOptionalAction, default=True, help="draw figures and the report"
    )
    analyze.add_argument("--save-preset", metavar="NAME", help="keep this timing as an instrument preset")
    _add_analysis(analyze)

    batch = command("batch", "one analysis over many stacks; run it again to resume")
    batch.add_argument("stacks", type=Path, nargs="+", help="files, gate folders, or folders that hold those")
    _add_output(batch, required=True)
    batch.add_argument(
        "--figures", action=argparse.BooleanOptionalAction, default=False, help="draw figures and reports"
    )
    batch.add_argument("--per-file", action="store_true", help="calibrate each stack for itself, not all alike")
    batch.add_argument("--workers", type=int, metavar="N", help="stacks analysed at a time on this computer")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="a dask scheduler whose workers see the same files")
    _add_analysis(batch)

    sepl = command("sepl", "the locus of an acquisition and the photons it needs, as CSV or a figure")
    sepl.add_argument(
        "--like", choices=INSTRUMENTS, action="append", help="start from this instrument; repeat to compare"
    )
    sepl.add_argument("--gates", type=int, metavar="N", help="the number of gates")
    sepl.add_argument("--lifetimes", metavar="LIST", help="the lifetimes to list [ns]")
    sepl.add_argument("--precision", default="5", metavar="PERCENT", help="the wanted standard deviation; default 5")
    _add_output(
        sepl, metavar="FILE", action="append", help="a .csv, .png, .svg or .pdf file; by default CSV is printed"
    )
    _add_options(sepl, "timing", GROUPS["timing"])
    _add_options(sepl, "gates and frequency", [*GROUPS["gates and frequency"], "target", "reference_lifetime"])
    return parser


def _joined(arguments: Sequence[str]) -> list[str]:
    """argparse takes `-500ps` or `-10:` for a flag, unless it is joined to its own."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.,]", argument):
            joined[-1] += "=" + argument
        else:
            joined.append(argument)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe has no τ
    parsed = build_parser().parse_args(_joined(sys.argv[1:] if arguments is None else arguments))
    from . import commands

    try:
        return int(getattr(commands, parsed.command)(parsed) or 0)
    except InputError as error:
        print(f"gated-phasor: {error}", file=sys.stderr)
    except MemoryError:
        print(
            "gated-phasor: This computer's memory is too small for that. Bin pixels, or split the stack.",
            file=sys.stderr,
        )
    except KeyboardInterrupt:
        print("gated-phasor: Stopped.", file=sys.stderr)
        return 130
    return 1
