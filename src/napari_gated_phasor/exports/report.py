"""A report in one HTML file."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from ..analysis.result import Result
from ..analysis.summary import describe_timing
from ..calibration.calibration import METHODS
from ..model.locus import CASES
from ..segmentation.regions import COLUMNS, cell_text
from ..version import __version__

MAX_ROWS = 500
_STYLE = (
    "body{font:15px/1.5 sans-serif;max-width:62em;margin:2em auto;padding:0 1em;color:#222}"
    "img{max-width:100%}.half img{max-width:49%;vertical-align:top}table{border-collapse:collapse;font-size:13px}"
    "td,th{padding:2px 8px;border-bottom:1px solid #ddd;text-align:left}"
)


def methods_paragraph(result: Result) -> str:
    calibration, sampling = result.calibration, result.sampling
    timing = "; ".join(f"{name} {value}" for name, value in describe_timing(calibration, result.origins).items())
    dye = f" The reference was a dye of {calibration.dye.lifetime:g} ns." if calibration.dye else ""
    frequencies = ", ".join(f"{frequency:.5g}" for frequency in sampling.frequencies)
    return (
        f"Lifetime data of {result.stack.gates} gates ({timing}) were analysed with napari-gated-phasor "
        f"{__version__}. Corrections: {'; '.join(result.corrections) or 'none'}. Discrete phasors were computed at "
        f"{frequencies} MHz. The single-exponential phasor locus of this acquisition (X. Michalet, AIP Advances 11, "
        f"035331, 2021) was computed from {METHODS[calibration.method]}.{dye}"
        f"{' Each pixel was calibrated separately.' * bool(calibration.pixels)} Each pixel's lifetime is the one "
        "whose point on that locus best explains its phasor, with distances weighted by shot noise; where a decay is "
        "no single exponential, it is an apparent lifetime. Standard deviations are those of shot noise at a gain of "
        f"{result.settings.gain:g} counts per photon, and do not include errors of calibration."
    )


def _image(path: Path, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}">'


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def write_report(folder: Path, result: Result, rows: Sequence[dict[str, Any]], notes: Sequence[str]) -> None:
    """From the figures that are in `folder` already."""
    columns = [name for name in COLUMNS if name not in ("sample", "color", "kind")]
    parts = [
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(result.stack.name)}</title>',
        f"<style>{_STYLE}</style><h1>{escape(result.stack.name)}</h1>",
        f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>",
        f'<p class="half">{_image(folder / "lifetime.png", "Lifetime image")}',
        f"{_image(folder / 'phasor.png', 'Phasor plot')}</p><p>{CASES[result.locus.case()]}</p>",
        f"<h2>Regions</h2><table>{_row('th', (COLUMNS[name] for name in columns))}",
        *(_row("td", (cell_text(row[name]) for name in columns)) for row in rows[:MAX_ROWS]),
        "</table>" + f"<p>The first {MAX_ROWS} rows; table.csv has all.</p>" * (len(rows) > MAX_ROWS),
        f"<h2>Calibration check</h2><p>{escape(result.check().verdict)}</p>",
        _image(folder / "calibration-check.png", "Calibration check"),
        f"<h2>Methods</h2><p>{escape(methods_paragraph(result))}</p></html>",
    ]
    (folder / "report.html").write_text("\n".join(parts), encoding="utf-8")
