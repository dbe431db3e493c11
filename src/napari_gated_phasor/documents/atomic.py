"""Writing that leaves either the whole of a file or nothing."""

import errno
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

STAGE_PREFIX = ".unfinished-"


class AlreadyExists(InputError):
    """Writing would replace something, and nobody has asked for that."""


def require_absent(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise AlreadyExists(
                f"{path} exists already.", "Choose another place, or allow overwriting.", asks=("overwrite",)
            )


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden folder to write into. Its files move into `folder` once all are complete."""
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    stage = folder / f"{STAGE_PREFIX}{uuid.uuid4().hex[:8]}"
    try:
        stage.mkdir(parents=True)
        yield stage
        # The settings go last: where they are, the rest is.
        files = sorted(stage.iterdir(), key=lambda path: path.suffix == ".json")
        if not overwrite:
            require_absent(*(folder / file.name for file in files))
        for file in files:
            file.replace(folder / file.name)
    except OSError as error:
        causes = {
            errno.ENOSPC: "the disk is full. Free some space, or choose another folder",
            errno.EROFS: "it is read-only. Choose another folder",
            errno.EACCES: "it is read-only, or a file in it is open in another program. Close that, or choose another",
        }
        cause = causes.get(
            error.errno or 0, f"{error.strerror or error}. Check the space left, or choose another folder"
        )
        raise InputError(f"Cannot write to {folder}: {cause}.") from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()  # only if nothing arrived


@contextmanager
def staged_file(path: Path, overwrite: bool) -> Iterator[Path]:
    with staged(path.parent, overwrite) as stage:
        yield stage / path.name


_RESERVED = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)


def is_reserved(name: str) -> bool:
    """Whether Windows keeps this name for a device, as it does "con" and "aux.json"."""
    return bool(_RESERVED.fullmatch(name))


def safe_name(name: str) -> str:
    """A name for a file or folder that every system allows."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).strip(". ") or "stack"
    return f"_{name}" if is_reserved(name) else name
