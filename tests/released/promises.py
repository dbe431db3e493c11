"""What the first release (dc8afb9) promised, observed through the public interface alone.

record.py ran these functions with that release. The tests run them again and compare.
"""

import argparse
import contextlib
import csv
import inspect
import io
import json
from importlib.resources import files
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
import yaml

import napari_gated_phasor as package
from napari_gated_phasor import Geometry, analyze, phasor, read_stack, sepl, simulate
from napari_gated_phasor.cli.main import build_parser, main

HERE = Path(__file__).parent
SAVED = HERE / "saved" / "version-1"
# Receipts hold their stacks' dates, which git does not keep.
STACK_DATE_NS = 1_700_000_000 * 10**9

INSTRUMENTS = {
    "spad": {"period": 50, "gates": 16, "step": 3.125, "width": 13.1, "offset": 15},
    "iccd": {"period": 12.5, "gates": 150, "step": 0.04, "width": 0.23, "offset": 1.57},
    "four-gates": {"period": 20, "gates": 4, "step": 2, "offset": -0.5},
    "tcspc": {"period": 12.5, "gates": 256, "step": 12.5 / 256, "offset": 1},
}
LIFETIMES = (0.5, 1.0, 2.5, 4.0, 8.0, 20.0)
MIXTURES = ((0.4, 3.0, 0.5), (1.0, 4.0, 0.2), (0.8, 2.5, 0.8))  # two lifetimes, and the first one's share of photons
# Four gates that all open after the pulse cannot tell when it came, and record no IRF. The SPAD's step is too
# coarse to show its IRF's edges: the release said so, and its lifetimes there, up to 17 % off, are nothing to keep.
NUMBER_CASES = [
    "/".join(case)
    for case in product(INSTRUMENTS, ("typed", "dye", "irf", "self"), ("exact", "poisson"))
    if case[:2] not in (("four-gates", "irf"), ("four-gates", "self"), ("spad", "irf"))
]
STACK_ATTRIBUTES = ("data", "shape", "axes", "timing", "pixel_size")
RESULT_ATTRIBUTES = (
    "lifetime", "lifetime_sd", "intensity", "phasor", "frequency", "labels", "geometry", "origins", "uncertainties",
    "self_calibrated", "corrections", "notes",
)  # fmt: skip
MAPS = (
    "misfit", "phase_lifetime", "modulus_lifetime", "semicircle_phase_lifetime", "semicircle_modulus_lifetime",
    "fraction_1", "fraction_2", "fraction_3", "fret_efficiency",
)  # fmt: skip


def command(*arguments):
    """What a command that must succeed prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([str(argument) for argument in arguments]) == 0
    return printed.getvalue()


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def signature(function):
    return [
        [name, parameter.kind.name, repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def signatures():
    return {
        name: signature(getattr(package, name))
        for name in ("Geometry", "analyze", "phasor", "read_stack", "sepl", "simulate")
    }


def grammar():
    """Each command's flags and positional arguments."""
    actions = build_parser()._actions  # noqa: SLF001  argparse has no public way to list them
    (commands,) = [action for action in actions if isinstance(action.choices, dict)]
    found = {"": actions} | {name: parser._actions for name, parser in commands.choices.items()}  # noqa: SLF001
    return {
        name: {
            flag: {
                "takes": "nothing" if action.nargs == 0 else str(action.nargs or 1),
                "required": action.required,
                "choices": sorted(action.choices or ()),
            }
            for action in actions
            for flag in action.option_strings or [action.dest]
            if action.nargs != argparse.PARSER
        }
        for name, actions in found.items()
    }


def manifest():
    return yaml.safe_load((files(package) / "napari.yaml").read_text(encoding="utf-8"))


def kind_of(value):
    if isinstance(value, np.ndarray):
        return f"{value.ndim}-d array of {value.dtype}"
    kinds = (bool, int, float, str, list, tuple, dict, type(None), Geometry)
    kind = next(kind for kind in kinds if isinstance(value, kind)).__name__
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return f"{kind} of {' or '.join(sorted(set(map(kind_of, items))))}" if items else kind


def attributes_and_columns(folder):
    """The types of the documented attributes, the columns of every table, and the files of an export."""
    geometry = Geometry(**INSTRUMENTS["spad"])
    counts = simulate(geometry, np.tile([1.0, 2.0, 3.0, 4.0], (16, 4)), photons=5000, seed=0).astype(np.uint16)
    path, timing = folder / "cells.tif", ["--period", 50, "--step", 3.125, "--width", 13.1]
    tifffile.imwrite(path, counts, imagej=True, resolution=(2, 2), metadata={"unit": "um", "axes": "TYX"})
    stack = read_stack(path)
    band = {"kind": "band", "lifetimes": (1.5, 3.5), "name": "middle"}
    result = analyze(
        stack, period=50, step=3.125, width=13.1, hot_pixels=True, components=(0.5, 2, 6), fret_donor=4,
        selections=[band],
    )  # fmt: skip
    values = {f"stack.{name}": getattr(stack, name) for name in STACK_ATTRIBUTES} | {"stack.data": np.asarray(stack)}
    values |= {f"result.{name}": getattr(result, name) for name in RESULT_ATTRIBUTES}
    values |= {f"result.map({name})": result.map(name) for name in MAPS}
    values |= {f"check.{name}": getattr(result.check(), name) for name in ("ok", "cause", "verdict")}
    values |= {f"row.{name}": value for name, value in result.table()[1].items()}
    values |= {"result.sepl()": result.sepl([1, 2]), "version": package.__version__}

    command("analyze", path, *timing, "--offset", 15, "-o", folder / "one")
    command("batch", path, *timing, "--offset", 15, "-o", folder / "many")
    return {
        "types": {name: kind_of(value) for name, value in values.items()},
        "columns": {
            "table()": list(result.table()[0]),
            "table.csv": list(read_table(folder / "one" / "table.csv")[0]),
            "summary.csv": list(read_table(folder / "many" / "summary.csv")[0]),
            "sepl": command("sepl", "--like", "spad").splitlines()[0].split(","),
        },
        "info": json.loads(command("info", path, "--json")),
        "files": sorted(
            file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file() and file != path
        ),
    }


def closed_numbers(instrument):
    """What involves no fit."""
    geometry = Geometry(**INSTRUMENTS[instrument])
    decays = simulate(geometry, LIFETIMES, photons=1000)
    intensity, z = phasor(decays, geometry)
    loci = [sepl(geometry, LIFETIMES), sepl(geometry, LIFETIMES, frequency=80, gate_time="centre")]
    return {
        "simulate": decays[:: max(geometry.gates // 8, 1)],
        "intensity": intensity,
        "phasor": [z.real, z.imag],
        "sepl": [[locus.real, locus.imag] for locus in loci],
    }


def analysed_numbers(case):
    """A column of pixels for each lifetime and mixture, and each column's mean."""
    instrument, calibration, noise = case.split("/")
    timing = INSTRUMENTS[instrument]
    geometry, rows = Geometry(**timing), 48

    def recorded(columns, seed):
        means = np.repeat(np.transpose(columns)[:, None, :], rows, axis=1)
        return means if noise == "exact" else np.random.default_rng(seed).poisson(means)

    def decay(lifetime):
        return simulate(geometry, lifetime, photons=20_000)

    columns = [decay(lifetime) for lifetime in LIFETIMES]
    if calibration != "self":  # which takes the sample for single exponentials
        columns += [share * decay(first) + (1 - share) * decay(second) for first, second, share in MIXTURES]
    given = {
        "dye": {"reference": recorded([decay(3.0)] * 16, 1), "reference_lifetime": 3.0},
        "irf": {"irf": recorded([decay(0.0)] * 16, 2)},
    }.get(calibration, {})
    stated = geometry if calibration == "typed" else Geometry(**timing | {"offset": None})
    result = analyze(recorded(columns, 0), stated, **given)
    z = result.phasor.mean(axis=0, dtype=complex)
    return {
        "lifetime": result.lifetime.mean(axis=0, dtype=float),
        "intensity": result.intensity.mean(axis=0, dtype=float),
        "phasor": [z.real, z.imag],
        "frequency": result.frequency,
    }
