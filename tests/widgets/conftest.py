import gc
from contextlib import ExitStack, suppress

import pytest
from dev import display
from driving import pause, settle
from instruments import BANDS, SPAD, counts

from napari_gated_phasor.widgets.launch import open_dock


@pytest.fixture(scope="session")
def screen(request):
    request.config.add_cleanup((scope := ExitStack()).close)
    scope.enter_context(display())


@pytest.fixture
def viewer(screen, qtbot):
    """A real, visible window. qtbot fails a test on any exception in a slot."""
    import napari

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    yield viewer
    with suppress(AttributeError):  # the test has closed it
        viewer.close()
    pause()
    gc.collect()


@pytest.fixture
def widget(viewer):
    """With a stack of three lifetimes analysed."""
    viewer.add_image(counts(SPAD, BANDS, 8000, seed=0), name="cells", scale=(1, 0.5, 0.25), translate=(0, 10, 20))
    widget = open_dock(viewer)
    widget.state.change(period=50, step=3.125, width=13.1, offset=15)
    settle(widget)
    return widget


@pytest.fixture
def answer(monkeypatch):
    """Sets what the next dialogs return."""
    from napari_gated_phasor.widgets import dialogs

    def set_answers(name, *values):
        waiting = list(values)
        monkeypatch.setattr(dialogs, name, lambda *_: waiting.pop(0))

    return set_answers
