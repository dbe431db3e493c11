"""The figures of one sample, and its report in one HTML file."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..analysis import scene
from ..analysis.result import Result
from ..findings import Finding
from ..model.locus import CASES
from ..segmentation.regions import Row, cell_text, columns_of
from . import page
from .maps import OTHER_PROGRAMS
from .methods import methods_paragraph
from .portrait import Picture

_LIFETIME_IMAGE = "Lifetime image"
_NOT_SHOWN = ("sample", "color", "kind", "x_px", "y_px", "x_um", "y_um")
_SCREEN_DPI = 150


def write_report(
    folder: Path,
    result: Result,
    points: scene.Cloud,
    rows: Sequence[Row],
    findings: Sequence[Finding],
    limits: tuple[float, float] | None,
) -> None:
    """Results first, then remarks, the check and the methods. Without `limits` (ns), the lifetime image is left out."""
    _draw(folder, result, points, limits)
    pictures = {"lifetime.png": _LIFETIME_IMAGE, "phasor.png": "Phasor plot"}
    further = {"segmentation.png": "Segmentation", "components.png": "The summed decay and its components"}
    pictures |= {name: description for name, description in further.items() if (folder / name).exists()}
    columns = {name: heading for name, heading in columns_of(rows).items() if name not in _NOT_SHOWN}
    if not any(row["plane"] for row in rows):
        del columns["plane"]
    pointer, remarks = page.remarks([str(finding) for finding in findings if finding.topic != OTHER_PROGRAMS])
    parts = [
        page.paragraph(_headline(result, rows), "lead"),
        pointer,
        page.images(page.image(folder / name, description) for name, description in pictures.items()),
        page.paragraph(
            "The SEPL is the curve on which single exponentials lie with these gates; its numbers are lifetimes. "
            + CASES[result.plot_locus.case()]
        ),
        page.heading("Regions"),
        page.table(columns.values(), [[cell_text(row.get(name)) for name in columns] for row in rows], "table.csv"),
        remarks,
        page.heading("Calibration check"),
        page.paragraph(result.check().verdict),
        page.images([page.image(folder / "calibration-check.png", "Calibration check")], "wide"),
        page.heading("Methods"),
        page.paragraph(methods_paragraph(result)),
        *(page.paragraph(str(finding)) for finding in findings if finding.topic == OTHER_PROGRAMS),
    ]
    page.write_page(folder / "report.html", result.stack.name, parts)


def _headline(result: Result, rows: Sequence[Row]) -> str:
    plane = " ".join(map(str, result.typical_index))
    row = next((row for row in rows if row["kind"] == "all" and row["plane"] == plane), None)
    if row is None:
        return "No pixel has a lifetime."
    where = f" of slice {plane}" if plane else ""
    text = (
        f"The summed decay of {row['pixels']:,} pixels{where} has a lifetime of {cell_text(row['lifetime_ns'])} "
        f"± {row['lifetime_total_sd_ns']:.2g} ns. The pixels' median is {cell_text(row['median_ns'])} ns, with an "
        f"interquartile range of {cell_text(row['iqr_ns'])} ns."
    )
    return f"{text} Components: {result.component_fit}." if result.settings.finds_components else text


def _draw(folder: Path, result: Result, points: scene.Cloud, limits: tuple[float, float] | None) -> None:
    from .figures import decays, images, phasor
    from .figures.sheet import drawing

    picture, fit = Picture.of(result), result.component_fit
    with drawing() as save:
        save(phasor.phasor_figure(result, points), *(folder / f"phasor.{kind}" for kind in ("png", "svg", "pdf")))
        save(decays.check_figure(result), folder / "calibration-check.png", dpi=_SCREEN_DPI)
        if limits:
            save(images.lifetime_figure(picture, limits), folder / "lifetime.png")
        if result.settings.selections or result.mask is not None:
            save(images.segmentation_figure(result.typical_plane(), picture), folder / "segmentation.png")
        for decay in [decay for decay in (fit.decays if fit else ()) if decay.name == result.stack.name][:1]:
            lifetimes = " + ".join(f"{lifetime:.3g}" for lifetime in result.component_lifetimes)
            save(decays.components_figure(decay, f"{lifetimes} ns"), folder / "components.png")


def put_lifetime_image(folder: Path, report: str, picture: Picture, limits: tuple[float, float]) -> None:
    """Write lifetime.png, and the given report with that in place of its own."""
    from .figures.images import lifetime_figure
    from .figures.sheet import drawing

    with drawing() as save:
        save(lifetime_figure(picture, limits), folder / "lifetime.png")
    tag = page.image(folder / "lifetime.png", _LIFETIME_IMAGE)
    (folder / "report.html").write_text(re.sub(f'<img alt="{_LIFETIME_IMAGE}"[^>]*>', tag, report), encoding="utf-8")
