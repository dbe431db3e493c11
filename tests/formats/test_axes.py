import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from saving import DATA, decays, holds, refused

from napari_gated_phasor import InputError, read_stack
from napari_gated_phasor.formats.layers import stack_from_layer
from napari_gated_phasor.formats.read import read_chosen
from napari_gated_phasor.recording.choices import Choices

SYNONYMS = {
    "H": ["gate", "H", "Micro-time", "time_bin", "delay", "time", "foo"],
    "Y": ["y", "height", "Row", "bar"],
    "X": ["x", "Width", "column", "baz"],
    "C": ["c", "channel", "Detector", "cell"],
}


def specimen(height, width, gates, kind, seed=0):
    """Counts (y, x, gates) with lifetimes from 1 to 3 ns across the image."""
    y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    shapes = {"even": 1 + 0 * x, "cell": np.exp(-4 * (x**2 + y**2)), "cells": np.cos(5 * x) ** 2 * np.cos(4 * y) ** 2}
    lifetimes = (2 + x)[..., None]
    decay = np.exp(-((np.arange(gates) * 12.5 / gates - 1) % 12.5) / lifetimes) / lifetimes
    return np.random.default_rng(seed).poisson(3000 / gates * shapes[kind][..., None] * decay).astype(np.uint16)


@settings(max_examples=80)
@given(data=st.data(), kind=st.sampled_from(["even", "cell", "cells"]), with_channels=st.booleans())
def test_any_order_and_naming_gives_the_same_decays_or_a_question(data, kind, with_channels):
    sizes = data.draw(st.tuples(*[st.sampled_from([16, 24, 32])] * 3))
    counts, letters = specimen(*sizes, kind), "YXH"
    if with_channels:
        counts, letters = np.stack([counts, counts // 2], -1), "YXHC"
    order = data.draw(st.permutations(range(len(letters))))
    names = [data.draw(st.sampled_from(SYNONYMS[letters[axis]])) for axis in order]
    try:
        stack = stack_from_layer(counts.transpose(order), "a", None, Choices(), names).stack
    except InputError as question:
        assert question.cure.asks == ("gate_axis",)
        assert not {"gate", "Micro-time", "delay"} & set(names)
        return
    assert stack.axes.endswith("YX")
    found, expected = np.asarray(stack).reshape(stack.gates, -1), np.moveaxis(counts, 2, 0).reshape(sizes[2], -1)
    assert_array_equal(found[:, np.lexsort(found)], expected[:, np.lexsort(expected)])
    if {"y", "x"} <= set(names):
        assert stack.plane_shape == sizes[:2]


@pytest.mark.parametrize(
    ("names", "order"),
    [(["time", "height", "width"], (0, 1, 2)), (["y", "x", "time"], (1, 2, 0)), (["t", "h", "w"], (0, 1, 2)),
     (["X", "bins", "Y"], (2, 0, 1))],
)  # fmt: skip
@pytest.mark.parametrize("version", [2, 3])
def test_zarr_axes_are_known_by_their_whole_names(tmp_path, names, order, version):
    named = {"dimension_names": names} if version == 3 else {"attributes": {"_ARRAY_DIMENSIONS": names}}
    zarr.create_array(str(tmp_path / "a.zarr"), data=DATA.transpose(order), zarr_format=version, **named)
    assert holds(tmp_path / "a.zarr").axes == "HYX"


def test_axes_that_begin_with_the_same_letter(tmp_path):
    data = np.stack([[DATA, DATA + 1]] * 3)
    zarr.create_array(str(tmp_path / "a.zarr"), data=data, dimension_names=["cell", "channel", "gate", "y", "x"])
    assert holds(tmp_path / "a.zarr", data[:, 1].swapaxes(0, 1), channel=1).axes == "HQYX"


def test_a_cube_with_its_gates_last(tmp_path):
    cube = decays(2.5, 5000, (32, 32), 32)
    np.save(tmp_path / "a.npy", cube)
    assert "last axis" in str(holds(tmp_path / "a.npy", np.moveaxis(cube, -1, 0)).findings[0])
    assert_array_equal(read_chosen(tmp_path / "a.npy", Choices(as_first_release=True)), cube)
    np.save(tmp_path / "b.npy", cube[None, ..., None])
    assert np.asarray(read_stack(tmp_path / "b.npy")).squeeze().tolist() == np.moveaxis(cube, -1, 0).tolist()


@pytest.mark.parametrize("kind", ["even", "cell", "cells"])
@pytest.mark.parametrize("wide", [False, True])
def test_gates_first_raise_no_question(tmp_path, kind, wide):
    counts = np.moveaxis(specimen(20, 24, 32, kind), -1, 0)
    counts = sum(np.roll(counts, shift, 0) for shift in range(10 if wide else 1)) + 100
    np.save(tmp_path / "a.npy", counts)
    assert not holds(tmp_path / "a.npy", counts).findings


def test_one_bright_cell_is_not_mistaken_for_a_decay(tmp_path):
    cell = np.zeros((32, 32, 32))
    cell[:, 10:14, 10:14] = 0.9 ** np.arange(32)[:, None, None]
    np.save(tmp_path / "cube.npy", cell)
    holds(tmp_path / "cube.npy", cell)
    np.save(tmp_path / "either.npy", cell[:, :, :20])
    refused(tmp_path / "either.npy", "first or last")
