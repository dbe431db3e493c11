"""Everything an analysis gives, written to a folder in one pass over the planes."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis import scene
from ..analysis.diagnosis import diagnose
from ..analysis.plane import Plane, map_titles
from ..analysis.result import Result
from ..documents.atomic import require_absent, staged, staged_file
from ..documents.versioned import write_document
from ..findings import Finding, ranked
from ..formats.read import absolute
from ..pixels.work import report
from ..projects.project import project_document, record
from ..recording.settings import Settings
from ..segmentation.regions import COLUMNS
from .ome_writer import Layout, ome_file, ome_layout
from .tables import write_table

_MAPS = map_titles(Settings(components=(1, 2, 3), fret_donor=1), everything=True)
# Every name that an export can write. A folder with one of them holds an earlier export.
_FILES = (
    *(f"{name}.ome.tif" for name in (*_MAPS, "phasor")),
    "labels.tif", "labels_cleaned.tif", "objects.tif", "table.csv", "settings.json", "report.html",
    "phasor.png", "phasor.svg", "phasor.pdf", "lifetime.png", "calibration-check.png",
)  # fmt: skip
_TOLERATED_ERROR = 0.03


class Exported(NamedTuple):
    rows: list[dict[str, Any]]
    findings: list[Finding]


def export(results: Sequence[Result], folder: Path, *, overwrite: bool = False, figures: bool = True) -> Exported:
    """One sample goes into `folder`. Several get a subfolder each, and share a table, a plot and settings."""
    folder = absolute(folder)
    if len(results) == 1:
        return _export_one(results[0], folder, overwrite, figures)
    folders = [folder / name for name in distinct_names([result.stack.name for result in results])]
    for each in () if overwrite else (folder, *folders):
        require_no_export(each)
    parts = [_export_one(result, each, overwrite, figures) for result, each in zip(results, folders, strict=True)]
    rows = [row for part in parts for row in part.rows]
    with staged(folder, overwrite) as stage:
        write_table(stage / "table.csv", list(COLUMNS), rows)
        write_document(stage / "settings.json", project_document(results, folder), False)
        if figures:
            _phasor_figures(results, scene.cloud(results), stage)
    return Exported(rows, ranked(finding for part in parts for finding in part.findings))


def require_no_export(folder: Path) -> None:
    require_absent(*(folder / name for name in _FILES))


def distinct_names(names: Sequence[str]) -> list[str]:
    """Folder names that every system allows and that differ in more than case."""
    taken: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"(\.ome)?\.[a-z][a-z0-9]{1,3}$", "", name, flags=re.IGNORECASE)
        stem = unique = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", stem).strip(". ") or "stack"
        copies = 1
        while unique.lower() in taken:
            copies += 1
            unique = f"{stem}-{copies}"
        taken[unique.lower()] = unique
    return list(taken.values())


def export_image(path: Path, image: Any, layout: Layout, description: dict[str, Any]) -> None:
    """One array of the full shape, lazy or not, over any file of that name."""
    dtype = np.float32 if image.dtype.kind == "f" else image.dtype
    with (
        staged_file(absolute(path), True) as temporary,
        ome_file(temporary, layout, [path.name], description, dtype) as file,
    ):
        for number, index in enumerate(np.ndindex(image.shape[:-2])):
            file.write(number, np.asarray(image[index]))


def layout_of(result: Result) -> Layout:
    size, binning = result.stack.pixel_size, result.settings.bin_pixels
    return ome_layout(result.shape, result.stack.axes[1:], size and (size[0] * binning, size[1] * binning))


def _export_one(result: Result, folder: Path, overwrite: bool, figures: bool) -> Exported:
    if not overwrite:
        require_no_export(folder)
    with staged(folder, overwrite) as stage:
        points = scene.cloud([result])
        notes = [*diagnose(result), *map(Finding, _data_notes(result, points))]
        rows = _write_images(result, stage)
        write_table(stage / "table.csv", list(COLUMNS), rows)
        write_document(stage / "settings.json", project_document([result], folder), False)
        if figures:
            _write_figures(result, points, stage, rows, list(map(str, notes)))
        report("Finishing", 1.0)
        stale = [name for name in _FILES if not (stage / name).exists()]
    for name in stale if overwrite else ():
        (folder / name).unlink(missing_ok=True)  # it would pass for part of this export
    return Exported(rows, notes)


def _write_images(result: Result, stage: Path) -> list[dict[str, Any]]:
    settings, layout, how = result.settings, layout_of(result), record(result)
    gates = len(result.sampling.gates)
    writers: list[tuple[Any, Callable[[Plane], Sequence[np.ndarray]]]] = []
    with ExitStack() as files:

        def add(name: str, titles: list[str], unit: str, planes: Callable[..., Any], **more: Any) -> None:
            writers.append(
                (files.enter_context(ome_file(stage / name, layout, titles, {"unit": unit} | how, **more)), planes)
            )

        for name, (title, unit) in map_titles(settings).items():
            add(f"{name}.ome.tif", [f"{title} ({unit})"], unit, lambda plane, name=name: [plane.map(name)])
        # PhasorPy's layout: the mean over the gates, and the fundamental with the harmonic's number.
        add(
            "phasor.ome.tif",
            ["Phasor mean", "Phasor real", "Phasor imag"],
            "counts per gate; g; s",
            lambda plane: [plane.maps.intensity / gates, (z := plane.on_semicircle).real, z.imag],
            scalars={
                "Phasor frequency": np.float64(result.frequency / settings.harmonic),
                "Phasor harmonic": np.uint32(settings.harmonic),
            },
        )
        if settings.selections:
            add("labels.tif", ["labels"], "label", lambda plane: [plane.labels], dtype=np.uint8)
        if settings.selections and (settings.min_size or settings.fill_holes):
            add("labels_cleaned.tif", ["cleaned labels"], "label", lambda plane: [plane.cleaned], dtype=np.uint8)
        if settings.selections and settings.split_objects:
            add("objects.tif", ["objects"], "label", lambda plane: [plane.objects], dtype=np.uint32)
        rows, indices = [], list(result.stack.indices())
        for number, index in enumerate(indices):
            report("Writing maps", number / len(indices))
            plane = result.plane(index)
            for writer, planes in writers:
                writer.write(number, *planes(plane))
            rows += plane.rows()
    return rows


def _data_notes(result: Result, points: scene.Cloud) -> list[str]:
    if not np.isfinite(points.lifetimes).any():
        return []
    low, high = scene.lifetime_range(points, 0.05)
    lifetimes = np.linspace(max(low, 1e-3), high, 30)
    error = np.abs(result.classic_locus.semicircle_error(lifetimes) / lifetimes).max()
    if error <= _TOLERATED_ERROR:
        return []
    size = f"by up to {error:.0%}" if error < 10 else "by more than 1000%"
    return [
        f"Warning: other programs read phasor.ome.tif against the semicircle, and will be off {size} between "
        f"{lifetimes[0]:.2g} and {lifetimes[-1]:.2g} ns with this geometry. lifetime.ome.tif has no such error."
    ]


def _phasor_figures(results: Sequence[Result], points: scene.Cloud, stage: Path) -> None:
    from . import figures

    with figures.drawing():
        figure = figures.phasor_figure(results, points)
        for kind in ("png", "svg", "pdf"):
            figure.savefig(stage / f"phasor.{kind}", dpi=200)


def _write_figures(
    result: Result, points: scene.Cloud, stage: Path, rows: list[dict[str, Any]], notes: list[str]
) -> None:
    from . import figures
    from .report import write_report

    report("Drawing figures")
    _phasor_figures([result], points, stage)
    with figures.drawing():
        limits = scene.lifetime_range(points)
        figures.lifetime_figure(result, limits).savefig(stage / "lifetime.png", dpi=200)
        figures.check_figure(result).savefig(stage / "calibration-check.png", dpi=120)
    write_report(stage, result, rows, notes)
