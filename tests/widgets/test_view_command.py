import napari
import numpy as np
import pytest
from driving import docked
from instruments import BANDS, SPAD, counts

from napari_gated_phasor.cli.main import main


@pytest.mark.parametrize("flags", [[], ["--auto"]])
def test_view_sets_up_if_asked(viewer, tmp_path, monkeypatch, flags):
    stack = counts(SPAD, BANDS, 8000, seed=1)
    stack[:, 4::9, 4::9] += 3000
    np.save(tmp_path / "a.npy", stack)
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    monkeypatch.setattr(type(viewer.window), "resize", lambda *_: None)  # other tests share the window
    main(["view", str(tmp_path / "a.npy"), "--period", "50", "--step", "3.125", "--width", "13.1", *flags])
    assert docked(viewer).state.results[0].settings.hot_pixels == bool(flags)
