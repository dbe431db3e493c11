"""Keeping what a changed setting leaves as it was."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..pixels.algebra import serial_algebra

T = TypeVar("T")


class Cache:
    """The latest value of each stage, so that a changed setting repeats only what depends on it."""

    def __init__(self) -> None:
        self._stages: dict[Any, tuple[Any, Any]] = {}

    def get(self, stage: Any, key: Any, compute: Callable[[], T]) -> T:
        """The stage's last value if it was made under an equal key, and else a new one."""
        entry = self._stages.get(stage)
        if entry is None or entry[0] != key:
            with serial_algebra():  # every fit and survey is some stage's work
                entry = self._stages[stage] = key, compute()
        return entry[1]

    def clear(self) -> None:
        """Some stages refer back to their cache, so without this the stack waits for the garbage collector."""
        self._stages.clear()


class Identity:
    """Lets an array be part of a cache key."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and other.value is self.value
