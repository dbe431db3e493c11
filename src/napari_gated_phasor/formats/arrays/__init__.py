"""Files that hold arrays: NumPy, zarr, MATLAB and AlliGator's HDF5."""

from ..kinds import is_zarr  # noqa: F401  GOING
