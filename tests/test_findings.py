import pickle

from napari_gated_phasor import InputError
from napari_gated_phasor.cli.wording import worded
from napari_gated_phasor.findings import Cure, Effect, Finding, ranked


def test_each_front_end_words_the_cure():
    cure = Cure("Do so.", {"keep_gates": (13, 241, None), "hot_pixels": False, "offset": None}, asks=("gate_axis",))
    error = pickle.loads(pickle.dumps(InputError("It is so.", cure).about("a.tif")))
    assert str(error.finding) == "a.tif: It is so. Do so."
    assert str(error).endswith("(keep_gates=(13, 241, None), hot_pixels=False, offset=None, gate_axis)")
    assert worded(error.finding).endswith('(--keep-gates 13:241 --no-hot-pixels --offset "", --gate-axis)')


def test_findings_are_ranked_by_their_effect():
    small, large = (Finding("Drift.", effect=Effect(0.5, error)) for error in (-0.02, 0.09))
    assert ranked([Finding("A remark."), small, large, small]) == [large, small, Finding("A remark.")]
    assert str(large) == "Drift. Lifetimes near 0.5 ns are about 9 % too long."
