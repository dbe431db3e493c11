"""Files that hold arrays: NumPy, zarr, MATLAB and AlliGator's HDF5."""
