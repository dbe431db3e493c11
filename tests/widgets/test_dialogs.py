from pathlib import Path

import tifffile
from driving import docked, open_from_menu
from instruments import BANDS, SPAD, counts
from qtpy.QtWidgets import QFileDialog

from napari_gated_phasor.widgets import dialogs


def test_dialogs_start_beside_the_stack_and_then_beside_the_last_choice(viewer, tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", counts(SPAD, BANDS, 800, seed=0), photometric="minisblack")
    open_from_menu(viewer, tmp_path / "a.tif")
    widget, starts = docked(viewer), []

    def chosen(parent, title, start, kinds):
        starts.append(Path(start))
        return str(tmp_path / "day" / "irf.tif"), ""

    monkeypatch.setattr(QFileDialog, "getOpenFileName", chosen)
    for _ in range(2):
        dialogs.open_file(widget, "Open")
    assert starts == [tmp_path, tmp_path / "day"]
