"""Telling stacks from other files and folders, without reading their counts."""

from pathlib import Path

from ..documents.presets import settings_beside
from .folders.names import natural_key

__all__ = [
    "READERS",
    "STACK_SUFFIXES",
    "is_gated",
    "is_single_image",
    "is_stack_folder",
    "is_zarr",
    "natural_key",
]

_TIFF = (".tif", ".tiff", ".btf", ".tf8")
_HDF5 = (".h5", ".hdf5")
_ONLY_LIFETIMES = (".sdt", ".ptu", ".fbd", ".b&h", ".bhz", ".b64", ".z64")
_STACKS = {
    **dict.fromkeys(_TIFF, "tiff.stacks.read_tiff"),
    **dict.fromkeys(_HDF5, "arrays.alligator.read_alligator"),
    **dict.fromkeys((".fbd", ".b&h", ".bhz", ".b64", ".z64"), "tcspc.others.read_through_phasorpy"),
    ".sdt": "tcspc.sdt.read_sdt",
    ".ptu": "tcspc.ptu.read_ptu",
    ".bin": "tcspc.others.read_picoquant_bin",
    ".npy": "arrays.npy.read_npy",
    ".mat": "arrays.matlab.read_matlab",
}
# For each suffix, the module and function that read it.
READERS = {
    **_STACKS,
    **dict.fromkeys((".txt", ".csv", ".tsv", ".irf", ".asc", ".dat"), "text.decays.read_text_decay"),
    ".json": "tcspc.others.read_through_phasorpy",
    ".png": "folders.png.read_single_png",
}
# Those that usually mean a stack: most text, JSON and PNG files are something else.
STACK_SUFFIXES = tuple(_STACKS)


def is_zarr(path: Path) -> bool:
    """Whether this is the folder of a zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def is_stack_folder(path: Path) -> bool:
    """Whether a folder is one stack (a zarr, or an image per gate), as opposed to holding stacks of its own."""
    from .folders.gates import holds_gates

    return is_zarr(path) or holds_gates(path)


def is_single_image(path: Path) -> bool:
    """Whether a file is a PNG or a TIFF of one image, such as a mask or a preview. False if it cannot be read."""
    from .tiff.opening import is_one_image

    return path.suffix.lower() == ".png" or (path.suffix.lower() in _TIFF and bool(is_one_image(path)))


def is_gated(path: Path) -> bool:
    """Whether this is plainly lifetime data, as opposed to an ordinary image that others should open."""
    try:
        if settings_beside(path, shared=False):
            return path.suffix.lower() in STACK_SUFFIXES or path.is_dir()
        return _folder_is_gated(path) if path.is_dir() else path.is_file() and _file_is_gated(path)
    except Exception:  # too damaged to tell, so not ours to claim
        return False


def _folder_is_gated(folder: Path) -> bool:
    from .folders.gates import states_gates
    from .folders.series import series_members

    if is_zarr(folder):
        return False
    if is_stack_folder(folder):
        return states_gates(folder)
    return any(is_gated(member) for member in series_members(folder)[0][:1])


def _file_is_gated(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _TIFF:
        from .tiff.stacks import states_gates

        return states_gates(path)
    if suffix in _HDF5:
        from .arrays.alligator import is_alligator

        return is_alligator(path)
    return suffix in (".set", *_ONLY_LIFETIMES)
