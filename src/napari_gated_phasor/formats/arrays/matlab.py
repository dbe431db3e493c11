"""MATLAB's .mat files: version 5 and earlier through SciPy, and version 7.3, which is HDF5."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from ...documents.limits import MAX_LOADED_VALUES, require_within
from ...errors import InputError
from ...pixels.work import load
from ...recording.choices import Contents, Part
from ...recording.stack import Stack
from ..axes import as_stack
from ..request import Delays, Facts, Request
from ..units import column_delays, is_axis, ns_per
from .hdf5 import hdf5_array

_TIME_NAME = re.compile(
    r"(?:t|times?|delays?|(?:gate|t|time)_?(?:times?|delays?|axis|vec)|tau)(?:_?(?P<unit>ps|ns|us))?", re.IGNORECASE
)
_NUMBER_CLASSES = re.compile(r"double|single|logical|u?int\d+")
_DEEPEST_STRUCT = 4
_SHORTEST_DECAY = 4  # shorter vectors are sizes, ranges and the like


@dataclass(frozen=True)
class _Variable:
    name: str  # with its struct, as in data.counts
    values: Any  # a NumPy array or an HDF5 dataset, whose axes are MATLAB's in reverse

    @property
    def shape(self) -> tuple[int, ...]:
        """In MATLAB's order."""
        return self.values.shape if isinstance(self.values, np.ndarray) else self.values.shape[::-1]

    @property
    def is_vector(self) -> bool:
        return math.prod(self.shape) == max(self.shape)

    @property
    def is_time(self) -> bool:
        return self.is_vector and bool(_TIME_NAME.fullmatch(self.name.rpartition(".")[2]))

    def array(self, request: Request) -> Any:
        return self.values if isinstance(self.values, np.ndarray) else hdf5_array(request, self.values).T


def read_matlab(request: Request) -> Stack:
    """Each array of numbers is a dataset: stacks first, then decays, then images. Axes count as in MATLAB, from 0."""
    if h5py.is_hdf5(request.path):
        with h5py.File(request.path, "r") as file:
            return _stack(request, list(_in_hdf5(file, "")), "MATLAB 7.3")
    from scipy.io import loadmat, whosmat

    with request.path.open("rb") as file:
        claimed = sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(file))
        require_within(request.name, "values", claimed, MAX_LOADED_VALUES)
        return _stack(request, list(_in_structs(loadmat(file), "")), "MATLAB")


def _in_hdf5(group: h5py.Group, prefix: str) -> Iterator[_Variable]:
    for name, item in group.items():
        if isinstance(item, h5py.Dataset):
            kind = item.attrs.get("MATLAB_class", "double")
            is_numbers = _NUMBER_CLASSES.fullmatch(kind.decode() if isinstance(kind, bytes) else str(kind))
            if is_numbers and item.dtype.kind in "buif" and item.ndim:
                yield _Variable(prefix + name, item)
        elif isinstance(item, h5py.Group) and not name.startswith("#") and prefix.count(".") < _DEEPEST_STRUCT:
            yield from _in_hdf5(item, f"{prefix}{name}.")


def _in_structs(fields: dict[str, Any], prefix: str) -> Iterator[_Variable]:
    for name, value in fields.items():
        if not isinstance(value, np.ndarray) or name.startswith("__"):
            continue
        if value.dtype.kind in "buif":
            yield _Variable(prefix + name, value)
        elif value.dtype.names and value.size == 1 and prefix.count(".") < _DEEPEST_STRUCT:
            yield from _in_structs({field: value[field].item() for field in value.dtype.names}, f"{prefix}{name}.")


def _rank(variable: _Variable) -> tuple[bool, bool, int, str]:
    is_stack = len(variable.shape) > 2 and not variable.is_vector
    return not is_stack, not variable.is_vector, -math.prod(variable.shape), variable.name


def _stack(request: Request, variables: list[_Variable], title: str) -> Stack:
    arrays = [v for v in variables if not v.is_time and math.prod(v.shape) >= _SHORTEST_DECAY]
    if not arrays:
        raise InputError(f"{request.name} holds no array of counts.", "Save the stack in it as a numeric array.")
    arrays.sort(key=_rank)
    datasets = tuple(Part(variable.name) for variable in arrays)
    variable, facts = arrays[request.require_dataset(datasets)], Facts(title, contents=Contents(datasets))
    array, axes = variable.array(request), None
    if variable.is_vector:
        array, axes = load(array).ravel(), "H"
    elif array.ndim == 2 and min(array.shape) == 2 and not request.no_decay:
        times, counts = load(array if len(array) == 2 else array.T).astype(float)
        if is_axis(times):
            return as_stack(request, counts, "H", replace(facts, delays=column_delays(times, None)))
    stack = as_stack(request, array, axes, facts, usual_axis=2)
    if (delays := _delays(request, variables, stack.gates)) is None:
        return stack
    named = "".join("H" if axis == stack.file_gate_axis else "Q" for axis in range(array.ndim))
    return replace(as_stack(request, array, named, replace(facts, delays=delays)), findings=stack.findings)


def _delays(request: Request, variables: list[_Variable], gates: int) -> Delays | None:
    """From a vector that is named like times and is as long as the gates, if there is just one."""
    fitting = [variable for variable in variables if variable.is_time and max(variable.shape) == gates]
    if len(fitting) != 1:
        return None
    times = load(fitting[0].array(request)).ravel().astype(float)
    named = _TIME_NAME.fullmatch(fitting[0].name.rpartition(".")[2])
    return (
        column_delays(times, ns_per(named["unit"])) if named and np.isfinite(times).all() and is_axis(times) else None
    )
