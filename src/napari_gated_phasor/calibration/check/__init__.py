"""The calibration check: what else could explain the data, and what would that do to the lifetimes?"""

from .verdict import Check, check_calibration

__all__ = ["Check", "check_calibration"]
