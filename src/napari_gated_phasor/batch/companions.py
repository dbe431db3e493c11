"""Masks, references and dark frames that lie beside the stacks, found by name."""

import glob
import os
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..documents.failures import reading
from ..documents.limits import check_shape
from ..errors import InputError
from ..exports.names import stem_of

_WORDS = {"mask": "mask", "irf": "IRF", "reference": "dye", "background": "background"}
# The values that image editors give to "inside" in a black-and-white image.
_WHITE = (255, 65_535)


@dataclass(frozen=True, kw_only=True)
class Beside:
    """Names that are looked up for each stack. They may hold {stem}, {folder} and wildcards."""

    mask: str | None = None
    irf: str | None = None
    reference: str | None = None
    background: str | None = None

    @property
    def patterns(self) -> dict[str, str]:
        return {field.name: getattr(self, field.name) for field in fields(self) if getattr(self, field.name)}

    def locate(self, role: str, stack: Path, top: Path) -> Path | None:
        """The stack's "mask", "irf", "reference" or "background"; None if no name was given for that."""
        pattern = self.patterns.get(role)
        if pattern is None:
            return None
        found = matches(pattern, stack, top)
        if len(found) > 1:
            raise InputError(
                f"{pattern} fits both {found[0].name} and {found[1].name}, so the {_WORDS[role]} of {stack.name} "
                "is not clear.",
                "Give more of its name.",
                asks=(role,),
            )
        if not found:
            raise InputError(
                f"{stack.name} has no {_WORDS[role]}: there is no {_filled(pattern, stack)} in {stack.parent}.",
                "Put it there, or correct the name.",
                asks=(role,),
            )
        return found[0]

    def names(self, path: Path) -> bool:
        """Whether this is named like some stack's companion, even of a stack that is missing."""
        for pattern in self.patterns.values():
            wild = Path(pattern.replace("{stem}", "*").replace("{folder}", "*"))
            # "../masks/{stem}.tif" says nothing without its folder, and ".." is the name of none.
            parts = [part for part in wild.parts if part not in (os.pardir, wild.anchor)]
            if parts and Path(*parts).with_suffix("").as_posix().strip("*/") and path.match(str(Path(*parts))):
                return True
        return False


def is_pattern(name: str | Path) -> bool:
    """Whether this is to be looked up beside each stack, since it names no file as it stands."""
    path = Path(name).expanduser()
    return not os.path.lexists(path) and (not path.is_absolute() or any(sign in str(name) for sign in "{*?"))


def matches(pattern: str, stack: Path, top: Path) -> list[Path]:
    """What fits in the stack's folder, or else in the nearest folder above it, up to `top`."""
    folders = [stack.parent, *(folder for folder in stack.parent.parents if folder.is_relative_to(top))]
    if "{stem}" in pattern and "{folder}" not in pattern:
        folders = folders[:1]  # further up, it could be meant for another condition's stack of the same name
    for folder in folders:
        exact = folder / Path(_filled(pattern, stack)).expanduser()
        if os.path.lexists(exact):
            found = [exact]
        else:
            wild = _filled(pattern.replace("[", "[[]"), stack, escaped=True)
            found = [folder / name for name in sorted(glob.glob(wild, root_dir=folder))]  # noqa: PTH207  takes ".."
        if found := [path for path in (Path(os.path.normpath(path)) for path in found) if path != stack]:
            return found
    return []


def _filled(pattern: str, stack: Path, *, escaped: bool = False) -> str:
    for placeholder, name in (("{stem}", stem_of(stack.name)), ("{folder}", stack.parent.name)):
        pattern = pattern.replace(placeholder, glob.escape(name) if escaped else name)
    return pattern


def mask_for(name: str, stack: Path | None) -> np.ndarray:
    """The labels in the file of this name, or in the one that it stands for beside the stack."""
    if stack is None or not is_pattern(name):
        return read_mask(Path(name).expanduser())
    return read_mask(Beside(mask=name).locate("mask", stack, stack.parent) or Path(name))


def read_mask(path: Path) -> np.ndarray:
    """Labels (..., y, x) as uint32, with 0 outside. Each patch of a black-and-white image gets a number."""
    with reading(path):
        image = _image(path)
    if image.dtype.kind not in "buif" or not np.array_equal(image, np.round(image)):
        raise InputError(f"The mask {path.name} holds other values than whole numbers.", "Choose a label image.")
    if not (image > 0).any():
        raise InputError(f"The mask {path.name} is empty.", "Segment that image again, or leave its stack out.")
    if image.dtype == bool or (image.max() in _WHITE and np.all((image == 0) | (image == image.max()))):
        from scipy.ndimage import label

        return label(image, np.ones((3,) * image.ndim))[0].astype(np.uint32)
    return np.maximum(image, 0).astype(np.uint32)


def _image(path: Path) -> np.ndarray:
    colour = InputError(f"The mask {path.name} is a colour picture.", "Save the labels themselves, as a grey image.")
    if path.suffix.lower() in (".tif", ".tiff"):
        import tifffile

        with tifffile.TiffFile(path) as file:
            if file.series[0].axes.endswith("S"):
                raise colour
            check_shape(path.name, file.series[0].shape)
            return file.asarray()
    if path.suffix.lower() == ".png":
        from PIL import Image

        with Image.open(path) as image:  # a palette's indices are the labels
            if len(image.getbands()) > 1:
                raise colour
            return np.asarray(image)
    if path.suffix.lower() == ".npy":
        try:
            return np.array(np.load(path, mmap_mode="r"))
        except ValueError as error:  # Cellpose's _seg.npy is a pickle, which could run any code
            raise InputError(f"{path.name} holds no plain image.", "Save the masks as TIFF or PNG.") from error
    raise InputError(f"The mask {path.name} is of no format that can be read here.", "Save it as TIFF, PNG or npy.")
