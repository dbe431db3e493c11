"""Trouble with numba's cache costs the time to compile, and nothing else."""

import errno
import runpy

import pytest
from numba.core import caching, config

SOURCE = "from napari_gated_phasor.compiling import kernel\n@kernel()\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def twice(tmp_path, monkeypatch):
    """Makes the kernel anew, as another start of the program would."""
    monkeypatch.setattr(config, "CACHE_DIR", "")
    (tmp_path / "module.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "module.py"), run_name="runpy")["twice"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_spoilt_cache_is_replaced(twice, tmp_path, suffix):
    twice()(1)
    (spoilt,) = tmp_path.rglob(f"*.{suffix}")
    spoilt.write_bytes(spoilt.read_bytes()[:40])
    assert twice()(3) == 6
    again = twice()
    assert again(4) == 8
    assert sum(again.stats.cache_hits.values()) == 1


def test_a_full_disk(twice, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert twice()(3) == 6


def test_nowhere_to_write(twice, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(caching.os, "makedirs", refuse)
    assert twice()(3) == 6
