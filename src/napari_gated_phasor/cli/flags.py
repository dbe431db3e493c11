"""The flags that several commands share."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..documents.options import GROUPS, OPTIONS
from .wording import flag


def add_options(parser: Any, title: str, names: Sequence[str]) -> None:
    group = parser.add_argument_group(title)
    for option in (OPTIONS[name] for name in names):
        unit = re.search(r"\((.*)\)", option.label)
        how: dict[str, Any] = (
            {"choices": option.choices} if option.choices else {"action": argparse.BooleanOptionalAction}
        )
        if option.parser:
            how = {"metavar": "VALUE"}
        text = option.help.replace("Empty:", "Default:") + (f" [{unit[1]}]" if unit else "")
        if option.name == "background":
            text += " Or a file: one image, dark frames, a stack, or one decay."
        group.add_argument(flag(option.name), help=text.replace("%", "%%"), **how)


def add_reading(parser: Any) -> None:
    parser.add_argument(
        "--gate-axis", type=int, metavar="N", help="the file's axis that holds the gates; -1 is the last"
    )
    parser.add_argument("--dataset", type=int, default=0, metavar="N", help="which of a file's datasets, from 0")


def add_analysis(parser: Any) -> None:
    add_reading(parser)
    parser.add_argument(
        "--auto", action="store_true", help="apply every correction that the data clearly call for, and list them"
    )
    for name, text in {
        "--settings": "a saved analysis or an export's settings.json; flags win over it",
        "--irf": "the instrument response: a stack or a text file",
        "--reference": "a dye of known lifetime: a stack or a text file",
        "--calibration": "a saved calibration, or an export's settings.json",
    }.items():
        parser.add_argument(name, type=Path, metavar="FILE", help=text)
    parser.add_argument("--preset", metavar="NAME", help="the timing of a saved instrument preset")
    for title, names in GROUPS.items():
        add_options(parser, title, names)


def add_output(parser: Any, **how: Any) -> None:
    parser.add_argument("-o", "--output", type=Path, **{"metavar": "DIR", "help": "the folder to write to"} | how)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
