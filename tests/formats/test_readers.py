import os

import h5py
import numpy as np
import ptufile
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from napari_gated_phasor import InputError, read_stack
from napari_gated_phasor.documents.presets import write_timing
from napari_gated_phasor.plugin.reader import get_reader

DATA = (np.random.default_rng(0).poisson(3, (12, 20, 24)) + 200 * 0.7 ** np.arange(12)[:, None, None]).astype(np.uint16)
NAMES = [f"gate{n}.tif" for n in range(12)]
SET = 'ASD_DeviceUnit = "[ps]";\nASD_Start = 9400;\nASD_Stop = 9840;\nASD_Incr = 40;\nASD_NSteps = 12;\nhriPRF = 80;\n'
SET += 'hridu_ScanDelayIncr_copy = 99;\nHRICombWidth = 20;\nT = "22°C";\nHRImodeString = "Comb_Hi__300ps";\n'


def holds(path, data=DATA, timing=None, **options):
    stack = read_stack(path, **options)
    assert_array_equal(np.asarray(stack), data)
    assert stack.timing == pytest.approx(timing or {})
    return stack


def refused(path, cause):
    with pytest.raises(InputError, match=cause) as caught:
        np.asarray(read_stack(path))
    assert "\n" not in str(caught.value)


def folder_of(folder, names, images=DATA):
    folder.mkdir(parents=True)
    for name, image in zip(names, images, strict=False):
        Image.fromarray(image).save(folder / name)
    return folder


def ome(path, extra, size=(1, 1, 12)):
    z, c, t = size
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="24" SizeY="20" SizeZ="{z}" SizeC="{c}" '
        f'SizeT="{t}" PhysicalSizeX="250" PhysicalSizeXUnit="nm" PhysicalSizeY="0.5"><TiffData/></Pixels>'
        f'<AnnotationRef ID="Annotation:0"/></Image>{extra}</OME>'
    )
    tifffile.imwrite(path, DATA, description=xml, metadata=None)
    return path


def modulo(attributes, labels=""):
    return (
        '<StructuredAnnotations><XMLAnnotation ID="Annotation:0" Namespace="openmicroscopy.org/omero/dimension/modulo">'
        f'<Value><Modulo><ModuloAlongT Type="lifetime" {attributes}>{labels}</ModuloAlongT></Modulo></Value>'
        "</XMLAnnotation></StructuredAnnotations>"
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"bigtiff": True}, {"compression": "lzw"}, {"compression": "zlib", "tile": (16, 16)}, {"byteorder": ">"},
     {"metadata": None}, {"imagej": True}, {"ome": True}],
)  # fmt: skip
def test_tiff_flavours_open_lazily(tmp_path, options):
    path = tmp_path / "Größe 1 µm.TIF"
    tifffile.imwrite(path, DATA, **options)
    assert not isinstance(holds(path).data, np.ndarray)
    assert get_reader(str(path)) is None


def test_tiff_written_page_by_page_and_with_four_gates(tmp_path):
    for image in DATA:
        tifffile.imwrite(tmp_path / "pages.tif", image, append=True)
    holds(tmp_path / "pages.tif")
    tifffile.imwrite(tmp_path / "four.tif", DATA[:4], photometric="rgb", planarconfig="separate")
    holds(tmp_path / "four.tif", DATA[:4])


def test_a_hyperstack_keeps_its_axes_and_asks_which_holds_the_gates(tmp_path):
    path, data = tmp_path / "hyper.tif", np.stack([DATA, DATA + 1])
    tifffile.imwrite(path, data, imagej=True, resolution=(4, 2), metadata={"axes": "TZYX", "unit": "um"})
    refused(path, r"0 \(T, 2 long\), 1 \(Z, 12 long\)")
    stack = holds(path, data.swapaxes(0, 1), gate_axis=1)
    assert (stack.axes, stack.pixel_size) == ("HTYX", (0.5, 0.25))


def test_ome_modulo_and_imspector(tmp_path):
    path = ome(tmp_path / "a.ome.tif", modulo('Unit="ps" Start="1000" Step="250" End="2250"'))
    stack = holds(path, DATA.reshape(2, 6, 20, 24).swapaxes(0, 1), {"step": 0.25})
    assert (stack.axes, stack.pixel_size) == ("HTYX", (0.5, 0.25))
    assert get_reader(str(path))(str(path))[0][1]["scale"] == (1, 1, 0.5, 0.25)
    delays = np.arange(12) ** 2 / 10
    labelled = ome(tmp_path / "b.ome.tif", modulo('Unit="ns"', "".join(f"<Label>{d}</Label>" for d in delays)))
    assert_allclose(read_stack(labelled).timing["starts"], delays)
    box = {"Is_Active": 1, "T_Resolution": 12, "T_Length": 5500, "T_StartDelay": 100}
    extra = "<Properties>" + "".join(f'<Fast_Delay_Box_{k} Value="{v}"/>' for k, v in box.items()) + "</Properties>"
    holds(ome(tmp_path / "c.ome.tif", extra, (12, 1, 1)), timing={"step": 0.5})
    refused(ome(tmp_path / "d.ome.tif", extra, (4, 3, 1)), "lists 12 gates")


def test_folders_in_natural_order_among_clutter(tmp_path):
    folder = folder_of(tmp_path / "mes données", [name.upper() for name in NAMES])
    (folder / "Thumbs.db").write_bytes(b"x")
    (folder / "._GATE0.TIF").write_bytes(b"x")
    holds(folder)
    assert get_reader(str(folder)) is None
    holds(folder_of(tmp_path / "png", [f"{n + 1}.png" for n in range(12)]))


@pytest.mark.parametrize("pattern", ["run{n:05}_Delay={ps}ps.tif", "INT_000100 T_{ps:05}.tif", "fr{ps:05}.tif"])
def test_delays_in_file_names_even_when_rounded(tmp_path, pattern):
    folder = folder_of(tmp_path / "f", [pattern.format(n=n, ps=round(500 + n * 2000 / 11)) for n in range(12)])
    stack = holds(folder, timing={"step": 2 / 11})
    assert stack.exposure == ((100,) * 12 if "INT" in pattern else None)
    assert get_reader(str(folder))


def test_lavision_settings_and_time_series(tmp_path):
    timing = {"period": 12.5, "step": 0.04, "width": 0.3}
    folder = folder_of(tmp_path / "series" / "run.1", NAMES)
    (tmp_path / "series" / "run.1.SET").write_text(SET, encoding="latin-1")
    holds(folder, timing=timing)
    holds(tmp_path / "series" / "run.1.SET", timing=timing)
    folder_of(tmp_path / "series" / "run.1_1", NAMES, DATA + 1)
    assert holds(tmp_path / "series", np.stack([DATA, DATA + 1], 1), timing).axes == "HTYX"
    (folder / NAMES[-1]).unlink()
    refused(folder, "lists 12 gates, but there are 11")
    other = folder_of(tmp_path / "rec", NAMES)
    (other / "RecSettings.txt").write_text("Trig Freq: 80 MHz\nRes: 40 ps\nScan Range: 0 ps - 440 ps\nComb Hi 300 ps")
    holds(other, timing=timing)


def spad512(folder, frames=1, version="1.42", stated=12):
    folder.mkdir()
    for frame, gate in np.ndindex(frames, 12):
        info = PngInfo()
        for key, value in {
            "Laser frequency": "40 MHz", "Gate step size": "500 ps", "Gate width": "6 ns", "Gate offset": "97713.4 ps",
            "Gate step": gate, "Frame": frame, "Mode": "Gated 8 bit", "Gate steps": stated, "Software version": version,
        }.items():  # fmt: skip
            info.add_text(key, str(value))
        Image.fromarray((DATA[gate] + frame).astype(np.uint8)).save(
            folder / f"IMG{frame:04}-{gate:04}.png", pnginfo=info
        )
    return folder


def test_spad512(tmp_path):
    timing = {"period": 25, "step": 0.5, "width": 6}
    assert holds(spad512(tmp_path / "a", stated=13), timing=timing).frames == 255
    holds(spad512(tmp_path / "b", frames=2), np.stack([DATA, DATA + 1], 1), timing)
    refused(spad512(tmp_path / "c", version="1.50", stated=13), "list 13 gates")


def alligator(path, names=("Gate",), nested=True, gates=12, one_dataset=False):
    values = {
        "Laser Period": 5e-8,
        "Nanotime Gate Separation": 2e-9,
        "Gate Width" if nested else "Gate Duration (s)": 1e-8,
    }
    kind = [("units: s", "f8")] if nested else "f8"
    with h5py.File(path, "w") as file:
        file["File Information/File Type"] = "Wide-Field Time-Gated Data"
        file["File Information/Gate Names"] = list(names)
        record = (gates, *((v,) if nested else v for v in values.values()))
        file["DAQ Parameters"] = np.array(record, [("# Gates", "i4"), *((name, kind) for name in values)])
        if one_dataset:
            file["Gate Images"] = np.moveaxis(DATA, 0, -1)
        for name in () if one_dataset else names:
            for number, image in enumerate(DATA, 1):
                file[f"Gate Images/{name} {number}"] = image * ("INT" not in name)
    return path


@pytest.mark.parametrize(
    "options", [{}, {"nested": False}, {"one_dataset": True}, {"names": ("Bottom INT Gate", "Bottom G2 Gate")}]
)
def test_alligator(tmp_path, options):
    path = alligator(tmp_path / "a.H5", **options)
    holds(path, timing={"period": 50, "step": 2, "width": 10})
    assert get_reader(str(path))


def test_foreign_or_aborted_hdf5(tmp_path):
    refused(alligator(tmp_path / "a.hdf5", gates=15), "lists 15 gates but holds 12")
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["image"] = DATA
    assert get_reader(str(tmp_path / "b.h5")) is None
    refused(tmp_path / "b.h5", "no AlliGator")


def test_npy_and_zarr_with_gates_first_or_last(tmp_path):
    last = np.moveaxis(DATA, 0, -1)
    for name, array in {"first": DATA, "last": last.copy(), "fortran": np.asfortranarray(DATA)}.items():
        np.save(tmp_path / f"{name}.npy", array)
        zarr.save_array(str(tmp_path / f"{name}.zarr"), array)
        tifffile.imwrite(tmp_path / f"{name}.tif", array, photometric="minisblack")
        for suffix in ("npy", "zarr", "tif"):
            assert bool(holds(tmp_path / f"{name}.{suffix}").findings) == (name == "last")
    holds(tmp_path / "last.npy", gate_axis=-1)
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    refused(tmp_path / "objects.npy", "object values")


def test_ptu_states_its_period(tmp_path):
    ptufile.imwrite(tmp_path / "a.ptu", np.moveaxis(DATA, 0, -1).copy(), 12e-9, 1e-9, pixel_resolution=0.3)
    stack = holds(tmp_path / "a.ptu", timing={"period": 12, "step": 1, "width": 1})
    assert stack.pixel_size == pytest.approx((0.3, 0.3))
    os.truncate(tmp_path / "a.ptu", (tmp_path / "a.ptu").stat().st_size // 2)
    refused(tmp_path / "a.ptu", "a.ptu is cut off")


def test_a_settings_file_supplies_only_what_the_file_lacks(tmp_path):
    path = ome(tmp_path / "a.ome.tif", modulo('Unit="ps" Start="0" Step="250" End="2750"'))
    write_timing(tmp_path / "a.json", {"period": "80MHz", "step": 9, "width": "0,3"}, False)
    assert holds(path, timing={"period": 12.5, "step": 0.25, "width": 0.3}).origins["period"] == "settings file"
    write_timing(tmp_path / "a.json", {"period": 12.5}, True, gates=13)
    refused(path, "a.json lists 13 gates")


def test_bad_folders(tmp_path):
    refused(folder_of(tmp_path / "gap", NAMES[:5] + NAMES[6:]), "Gate 5 is missing from gap")
    refused(folder_of(tmp_path / "gap2", [f"a{n:05}_Delay={n * 50}ps.tif" for n in (1, 2, 4, 5)]), "Gate 3 is missing")
    refused(folder_of(tmp_path / "sizes", NAMES, [*DATA[:3], DATA[3, :9]]), r"gate3.tif is \(9, 24\)")
    refused(folder_of(tmp_path / "one", NAMES[:1]), "single image")
    refused(folder_of(tmp_path / "none", []), "no TIFF or PNG")
    refused(folder_of(tmp_path / "two", ["a1.tif", "a2.tif", "b1.tif", "b2.tif"]), "more than one series")
    refused(folder_of(tmp_path / "rgb", ["1.png", "2.png"], np.zeros((2, 5, 5, 3), np.uint8)), "RGB")
    for suffix in ("png", "tif"):
        folder = folder_of(tmp_path / suffix, [f"{n}.{suffix}" for n in range(3)])
        os.truncate(folder / f"1.{suffix}", 200)
        refused(folder, f"1.{suffix} is cut off")


def test_bad_files(tmp_path):
    refused(tmp_path / "absent.tif", "absent.tif does not exist")
    tifffile.imwrite(tmp_path / "single.tif", DATA[0])
    refused(tmp_path / "single.tif", "single image")
    tifffile.imwrite(tmp_path / "colour.tif", np.zeros((8, 8, 3), np.uint8))
    refused(tmp_path / "colour.tif", "RGB")
    for image in (DATA[0], DATA[1], DATA[2, :9]):
        tifffile.imwrite(tmp_path / "sizes.tif", image, append=True, metadata=None)
    refused(tmp_path / "sizes.tif", "differ in size")
    for suffix in ("tif", "h5", "npy", "sdt", "ptu", "bin", "txt", "docx"):
        (tmp_path / f"noise.{suffix}").write_bytes(np.random.default_rng(0).bytes(3000))
        refused(tmp_path / f"noise.{suffix}", f"noise.{suffix}")


@given(
    share=st.floats(0.001, 0.97),
    options=st.sampled_from(
        [
            {},
            {"compression": "zlib"},
            {"imagej": True},
            {"ome": True},
            {"metadata": None},
            {"compression": "zlib", "metadata": None},
        ]
    ),
)
def test_a_cut_off_tiff_is_refused_or_whole(tmp_path_factory, share, options):
    path = tmp_path_factory.mktemp("cut") / "cut.tif"
    tifffile.imwrite(path, DATA, **options)
    os.truncate(path, int(path.stat().st_size * share))
    try:
        outcome = np.array_equal(read_stack(path), DATA)
    except InputError as error:
        outcome = "cut.tif" in str(error)
    assert outcome


def test_headers_that_claim_too_much_are_refused_before_allocating(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<u2", "fortran_order": False, "shape": (16, 10**6, 10**6)}
        )
    refused(tmp_path / "huge.npy", "claims 1,000,000,000,000 pixels")
    refused(ome(tmp_path / "huge.ome.tif", "", (1, 1, 10**10)), "claims")
    refused(ome(tmp_path / "gates.ome.tif", modulo('Start="0" Step="1" End="1e12"')), "claims")
    zarr.create_array(str(tmp_path / "huge.zarr"), shape=(10**9, 9, 9), dtype="u2")
    refused(tmp_path / "huge.zarr", "claims")
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(10**8)
    refused(tmp_path / "huge.txt", "claims")


def test_decimal_names_are_delays_or_refused(tmp_path):
    holds(folder_of(tmp_path / "a", [f"gate_{n / 4:g}ns.tif" for n in range(12)]), timing={"step": 0.25})
    refused(folder_of(tmp_path / "b", [f"gate_{n / 4:g}.tif" for n in range(12)]), "order of the images in b")
    holds(folder_of(tmp_path / "c", [f"img_{2 * n:05}.tif" for n in range(12)]))


def test_falling_delays_are_put_in_order(tmp_path):
    holds(ome(tmp_path / "a.ome.tif", modulo('Unit="ps" Start="1100" Step="-100" End="0"')), DATA[::-1], {"step": 0.1})


def test_one_bright_cell_is_not_mistaken_for_a_decay(tmp_path):
    cell = np.zeros((32, 32, 32))
    cell[:, 10:14, 10:14] = 0.9 ** np.arange(32)[:, None, None]
    np.save(tmp_path / "cube.npy", cell)
    holds(tmp_path / "cube.npy", cell)
    np.save(tmp_path / "either.npy", cell[:, :, :20])
    refused(tmp_path / "either.npy", "first or last")
