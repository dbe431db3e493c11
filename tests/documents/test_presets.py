import pytest

from napari_gated_phasor import InputError
from napari_gated_phasor.documents.presets import load_preset, save_preset


def test_presets():
    save_preset("Our SPAD (20 MHz)", {"period": 50.0, "step": 3.125})
    assert load_preset("Our SPAD (20 MHz)") == {"period": 50, "step": 3.125}
    for name, cause in (("Our SPAD (20 MHz)", "exists already"), ("../up", "cannot name")):
        with pytest.raises(InputError, match=cause):
            save_preset(name, {})


@pytest.mark.parametrize("name", ["con", "AUX", "nul.old"])
def test_names_that_windows_keeps_for_devices(name):
    with pytest.raises(InputError, match="Windows"):
        save_preset(name, {"period": 12.5})
