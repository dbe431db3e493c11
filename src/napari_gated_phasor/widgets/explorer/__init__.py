"""The SEPL explorer, a dock that needs no data."""

from .explorer import ExplorerWidget

__all__ = ["ExplorerWidget"]
