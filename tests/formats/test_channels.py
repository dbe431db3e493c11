import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from saving import DATA, clear_cures, decays, holds, refused, sdt

from napari_gated_phasor import read_stack
from napari_gated_phasor.formats.contents import list_contents

DARK, LIT = decays(np.inf, 20, (6, 7)), decays(1.7, 900, (6, 7))
TIMING = {"period": 12.5, "step": 12.5 / 64, "width": 12.5 / 64}


def first(counts):
    return np.moveaxis(counts, -1, 0)


def test_a_lit_block_is_offered_in_place_of_a_dark_one(tmp_path):
    path = sdt(tmp_path / "a.sdt", [DARK, LIT])
    stack = holds(path, first(DARK), TIMING)
    assert clear_cures(stack) == [{"channel": 1}]
    assert f"{LIT.sum():,} photons" in str(stack.findings[0])
    assert_array_equal(stack.reopen(channel=1), first(LIT))
    assert not holds(path, first(LIT), TIMING, dataset=1).findings
    asked_for = holds(path, first(DARK), TIMING, channel=0)
    assert (len(asked_for.findings), clear_cures(asked_for)) == (1, [])
    refused(path, "there is no 2", channel=2)


@pytest.mark.parametrize(
    ("other", "is_dark"),
    [(decays(np.inf, 3000, (6, 7)), True), (0 * LIT, True), (decays(4, 60, (6, 7)), False), (LIT[::-1], False)],
)
def test_dark_means_without_a_decay_and_not_merely_dimmer(tmp_path, other, is_dark):
    ends = (np.arange(64) > 2) & (np.arange(64) < 60)  # a TCSPC record's empty ends are no decay
    stack = read_stack(sdt(tmp_path / "a.sdt", [other * ends, LIT * ends]))
    assert clear_cures(stack) == ([{"channel": 1}] if is_dark else [])
    assert len(stack.findings) == 1


def test_a_channel_axis_stays_until_one_is_chosen(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([first(DARK), first(LIT)]), metadata={"axes": "CHYX"})
    stack = holds(tmp_path / "a.tif", np.stack([first(DARK), first(LIT)], 1))
    assert clear_cures(stack) == [{"channel": 1}]
    chosen = stack.reopen(channel=1)
    assert (chosen.axes, chosen.findings) == ("HYX", ())
    assert [part.photons for part in list_contents(chosen).channels] == [DARK.sum(), LIT.sum()]


def test_choices_that_a_plain_stack_cannot_meet(tmp_path):
    np.save(tmp_path / "a.npy", DATA)
    holds(tmp_path / "a.npy", channel=np.int64(0), sum_frames=True)
    refused(tmp_path / "a.npy", "only channel 0", channel=1)
    refused(tmp_path / "a.npy", "only dataset 0", dataset=1)
    refused(tmp_path / "a.npy", "no channel -1", channel=-1)
    refused(tmp_path / "a.npy", "no number of a channel", channel="green")


@pytest.mark.parametrize(("photons", "cures"), [(3, [{"sum_frames": True}]), (200, [])])
def test_only_dim_frames_call_for_summing_however_empty_the_field(tmp_path, photons, cures):
    counts = np.zeros((4, 20, 20, 64), np.uint16)
    counts[:, :3, :3] = decays(2, photons, (4, 3, 3))
    tifffile.imwrite(tmp_path / "a.tif", counts.transpose(0, 3, 1, 2), metadata={"axes": "THYX"})
    stack = read_stack(tmp_path / "a.tif")
    assert (clear_cures(stack), len(stack.findings)) == (cures, len(cures))
    assert holds(tmp_path / "a.tif", first(counts.sum(axis=0)), sum_frames=True).summed_frames == 4
