"""Exports among the user's own files, and on systems that hold files open."""

import errno
import shutil
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from instruments import SPAD, counts, ramp
from numpy.testing import assert_array_equal
from released.promises import SAVED

from napari_gated_phasor import InputError, analyze
from napari_gated_phasor.documents import atomic
from napari_gated_phasor.exports.export import export, export_image
from napari_gated_phasor.exports.names import distinct_names
from napari_gated_phasor.exports.ome_writer import ome_layout

BAND = [{"kind": "band", "lifetimes": (1, 2)}]


@pytest.fixture(scope="module")
def plain():
    return analyze(counts(SPAD, ramp(1, 4)), SPAD)


@pytest.fixture(scope="module")
def selected():
    return analyze(counts(SPAD, ramp(1, 3)), SPAD, selections=BAND, maps=["misfit"])


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0, 0))


def content(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def write(results, folder):
    return export(results, folder, overwrite=True, figures=False)


def refuse_renames(monkeypatch, refused):
    real = Path.replace

    def renamed(source, target):
        if refused(source, Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(source, target)

    monkeypatch.setattr(Path, "replace", renamed)


def test_the_users_own_files_are_neither_removed_nor_replaced(tmp_path, plain, selected):
    for name in ("labels.tif", "objects.tif"):
        tifffile.imwrite(tmp_path / name, np.eye(3, dtype=np.uint8))
    (tmp_path / "phasor.png").write_bytes(b"drawn with Matplotlib")
    own = content(tmp_path)
    export([plain], tmp_path, figures=False)
    write([plain], tmp_path)
    before = content(tmp_path)
    assert own.items() < before.items()
    with pytest.raises(InputError, match=r"labels.tif exists already.*never replaced"):
        write([selected], tmp_path)
    assert content(tmp_path) == before


def test_an_edited_table_or_a_settings_file_of_timing_is_the_users(tmp_path, plain):
    write([plain], tmp_path / "edited")
    with (tmp_path / "edited" / "table.csv").open("a") as table:
        table.write("my own notes\n")
    shutil.copytree(SAVED / "measured-irf", tmp_path / "timing")
    shutil.copy(SAVED / "preset.json", tmp_path / "timing" / "settings.json")
    before = content(tmp_path)
    for folder, name in (("edited", "table.csv"), ("timing", "settings.json")):
        with pytest.raises(InputError, match=f"{name} exists already"):
            write([plain], tmp_path / folder)
    assert content(tmp_path) == before


@pytest.mark.parametrize("case", ["export", "several-samples/export"])
def test_an_export_of_the_first_release_is_replaced_whole(tmp_path, plain, case):
    old, fresh = shutil.copytree(SAVED / case, tmp_path / "old"), tmp_path / "fresh"
    with pytest.raises(atomic.AlreadyExists):
        export([plain], old, figures=False)
    write([plain], old)
    write([plain], fresh)
    assert content(old).keys() == content(fresh).keys()


@pytest.mark.parametrize("held", ["table.csv", "lifetime.ome.tif", "b/settings.json"])
def test_a_file_held_open_leaves_the_earlier_export_as_it_was(tmp_path, monkeypatch, plain, selected, held):
    named = [replace(selected, stack=replace(selected.stack, name=name)) for name in "ab"]
    write(named if "/" in held else [selected], tmp_path)
    before = content(tmp_path)
    refuse_renames(monkeypatch, lambda *paths: tmp_path / held in paths)
    with pytest.raises(InputError, match=f"{Path(held).name} is open in another program"):
        write(named[::-1] if "/" in held else [plain], tmp_path)
    assert content(tmp_path) == before


def test_a_failure_among_the_new_files_brings_the_old_ones_back(tmp_path, monkeypatch, plain, selected):
    write([plain], tmp_path)
    before = content(tmp_path)
    refuse_renames(monkeypatch, lambda _, target: target == tmp_path / "misfit.ome.tif")
    with pytest.raises(InputError):
        write([selected], tmp_path)
    assert content(tmp_path) == before


def test_a_rename_that_is_refused_for_a_moment_is_tried_again(tmp_path, monkeypatch, plain, selected):
    write([selected], tmp_path)
    tries = iter(range(10**6))
    refuse_renames(monkeypatch, lambda *_: next(tries) % 3 < 2)
    write([plain], tmp_path)
    assert_array_equal(tifffile.imread(tmp_path / "lifetime.ome.tif"), plain.lifetime)
    assert not (tmp_path / "labels.tif").exists()


def test_a_path_beyond_260_characters_is_named_as_the_cause(tmp_path, monkeypatch, plain):
    real = Path.replace

    def as_on_windows(source, target):
        if len(str(target)) > 259:
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path", str(source), None, str(target))
        return real(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(InputError, match="path is too long"):
        write([plain], tmp_path / ("x" * (240 - len(str(tmp_path)))))
    assert content(tmp_path) == {}


@given(
    st.lists(
        st.sampled_from(["con", "CON.tif", "aux.1.sdt", "com1", "a", "A.tif", "a-2", "é", "e\u0301"])
        | st.text('aA .-2<>:"/\\|?*\0\n')
    )
)
def test_folder_names_suit_every_system(names):
    folders = distinct_names(names)
    assert len({folder.lower().replace("e\u0301", "é") for folder in folders}) == len(names)
    for folder in folders:
        assert folder.partition(".")[0].upper() not in ("", "CON", "AUX", "COM1")
        assert not set(folder) & set('<>:"/\\|?*\0\n')
        assert not folder.endswith((".", " "))


@pytest.mark.parametrize(
    "values",
    [
        np.array([1, 258, 65535], ">u2"), np.array([-1.5, 0.1, np.nan], ">f4"), np.array([0.1, 1e-60, 3]),
        np.array([0, 70_000, 4_000_000_000]), np.array([-1, 0, 5], ">i8"), np.array([True, False, True]),
    ],
    ids=lambda values: values.dtype.str,
)  # fmt: skip
def test_a_layer_is_saved_with_its_values(tmp_path, values):
    image = np.tile(values, (2, 4, 1)).astype(values.dtype)
    for data in (image, da.from_array(image)):
        export_image(tmp_path / "a.ome.tif", data, ome_layout(image.shape, "TYX", None), {})
        assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif"), image)


def test_labels_beyond_32_bits_are_refused_not_wrapped(tmp_path):
    with pytest.raises(InputError, match="beyond 32 bits"):
        export_image(tmp_path / "a.ome.tif", np.full((2, 2), 2**40), ome_layout((2, 2), "YX", None), {})
