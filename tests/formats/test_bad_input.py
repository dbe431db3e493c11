import os

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from saving import DATA, NAMES, folder_of, holds, matlab_73, modulo, ome, ome_image, ptu, refused

from napari_gated_phasor import InputError, read_stack
from napari_gated_phasor.documents.presets import write_timing


def test_bad_files(tmp_path):
    refused(tmp_path / "absent.tif", "absent.tif does not exist")
    tifffile.imwrite(tmp_path / "single.tif", DATA[0])
    refused(tmp_path / "single.tif", "single image")
    tifffile.imwrite(tmp_path / "colour.tif", np.zeros((8, 8, 3), np.uint8))
    refused(tmp_path / "colour.tif", "RGB")
    for image in (DATA[0], DATA[1], DATA[2, :9]):
        tifffile.imwrite(tmp_path / "sizes.tif", image, append=True, metadata=None)
    refused(tmp_path / "sizes.tif", "differ in size")
    for suffix in ("tif", "h5", "npy", "mat", "json", "fbd", "z64", "sdt", "ptu", "bin", "txt", "docx"):
        (tmp_path / f"noise.{suffix}").write_bytes(np.random.default_rng(0).bytes(3000))
        refused(tmp_path / f"noise.{suffix}", f"noise.{suffix}")


def test_a_settings_file_supplies_only_what_the_file_lacks(tmp_path):
    path = ome(tmp_path / "a.ome.tif", modulo('Unit="ps" Start="0" Step="250" End="2750"'))
    write_timing(tmp_path / "a.json", {"period": "80MHz", "step": 9, "width": "0,3"}, False)
    assert holds(path, timing={"period": 12.5, "step": 0.25, "width": 0.3}).origins["period"] == "settings file"
    write_timing(tmp_path / "a.json", {"period": 12.5}, True, gates=13)
    refused(path, "a.json lists 13 gates")


def test_a_dot_in_a_name_does_not_lead_to_another_stacks_settings(tmp_path):
    write_timing(tmp_path / "dye_1.json", {"step": 9}, False)
    write_timing(tmp_path / "settings.json", {"step": 0.5}, False)
    tifffile.imwrite(tmp_path / "dye_1.5uM.tif", DATA)
    holds(tmp_path / "dye_1.5uM.tif", timing={"step": 0.5})
    holds(folder_of(tmp_path / "dye_1.5uM", NAMES), timing={"step": 0.5})


def npy_header(path, shape):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "|u1", "fortran_order": False, "shape": shape})
        file.truncate(file.tell() + min(int(np.prod(shape)), 10**7))
    return path


def test_headers_that_claim_too_much_are_refused_before_allocating(tmp_path):
    refused(npy_header(tmp_path / "huge.npy", (16, 10**6, 10**6)), "claims 1,000,000,000,000 pixels")
    refused(npy_header(tmp_path / "long.npy", (1_999_999, 2, 2)), "claims 1,999,999 gates", gate_axis=0)
    refused(ome(tmp_path / "huge.ome.tif", "", ome_image((1, 1, 10**10))), "claims")
    refused(ome(tmp_path / "planes.ome.tif", "", ome_image(planes=3 * 10**8)), "claims")
    for kind in ("lifetime", "other"):
        refused(ome(tmp_path / f"{kind}.ome.tif", modulo('Start="0" End="3e8"', kind=kind)), "claims")
    zarr.create_array(str(tmp_path / "huge.zarr"), shape=(10**9, 9, 9), dtype="u2")
    refused(tmp_path / "huge.zarr", "claims")
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(10**8)
    refused(tmp_path / "huge.txt", "claims")
    for rows in (100_000, 1_000_000):
        (tmp_path / "long.txt").write_text("7\n" * rows)
        refused(tmp_path / "long.txt", f"claims {rows:,}")
    for shape in ((1_900_000, 16384, 16384), (100, 16384, 16384)):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file["File Information/File Type"] = "Wide-Field Time-Gated Data"
            file.create_group("DAQ Parameters")
            file.create_dataset("Gate Images", shape, "f8", chunks=(1, 64, 64))
        refused(tmp_path / "a.h5", "claims")


def test_a_long_series_with_its_gates_last_is_within_the_limits(tmp_path):
    stack = read_stack(npy_header(tmp_path / "a.npy", (8000, 256, 2, 2)), gate_axis=-1)
    assert stack.shape == (2, 8000, 256, 2)
    assert stack.data.npartitions < 10


@pytest.mark.parametrize(
    ("error", "cause"),
    [(MemoryError(), "not enough memory"), (OSError(5, "Input/output error"), "network drive"),
     (PermissionError(13, "in use"), "other programs"), (NotImplementedError("JPEG 2000"), "cannot be read here"),
     (ModuleNotFoundError(name="fbdfile"), "pip install fbdfile")],
)  # fmt: skip
def test_a_sound_file_is_not_called_damaged(tmp_path, monkeypatch, error, cause):
    def fail(*_, **__):
        raise error

    np.save(tmp_path / "a.npy", DATA)
    monkeypatch.setattr(np, "fromfile", fail)
    assert "damaged" not in str(refused(tmp_path / "a.npy", cause))


WRITERS = {
    "a.npy": np.save,
    "a.tif": tifffile.imwrite,
    "zip.tif": lambda path, data: tifffile.imwrite(path, data, compression="zlib"),
    "a.mat": lambda path, data: matlab_73(path, stack=np.moveaxis(data, 0, -1)),
    "a.ptu": lambda path, data: ptu(path, np.stack([data[:, :3, :3, None].transpose(1, 2, 3, 0)] * 2)),
    "a.zarr": lambda path, data: zarr.open_array(str(path), mode="a", shape=data.shape, dtype="u2").set_basic_selection(
        ..., data
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_lazy_stack_notices_that_its_file_has_changed(tmp_path, name):
    WRITERS[name](tmp_path / name, DATA)
    for file in tmp_path.rglob("*"):
        os.utime(file, (1, 1))  # a coarse clock could give both versions the same date
    stack = read_stack(tmp_path / name)
    WRITERS[name](tmp_path / name, DATA[::-1])
    with pytest.raises(InputError, match=f"{name} has changed"):
        np.asarray(stack)


def test_a_gate_that_has_gone(tmp_path):
    stack = read_stack(folder_of(tmp_path / "a", NAMES))
    (tmp_path / "a" / NAMES[3]).unlink()
    with pytest.raises(InputError, match=r"gate3\.tif has been moved or deleted"):
        np.asarray(stack)
