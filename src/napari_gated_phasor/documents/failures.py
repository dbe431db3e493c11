"""Turning what libraries raise over a file into messages that name it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever a library raises over this file becomes a message that names it."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or path} does not exist.", "Check the path.") from error
    except PermissionError as error:
        raise InputError(f"{path} may not be read.", "Close it in other programs, or check its permissions.") from error
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{path.name} is cut off, damaged or of another format ({detail}).", "Copy it again."
        ) from error
