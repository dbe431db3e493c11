"""Whatever the counts, the outcome is a result with its findings, or a refusal."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from instruments import counts

from napari_gated_phasor import Geometry, InputError, analyze
from napari_gated_phasor.analysis.diagnosis import diagnose

SPOILERS = {
    "none": lambda stack, random: stack,
    "noise": lambda stack, random: random.poisson(stack + 1),
    "sparse": lambda stack, random: random.poisson(stack / 3000),
    "dark": lambda stack, random: 0 * stack,
    "constant": lambda stack, random: 0 * stack + 7,
    "negative": lambda stack, random: stack / 100 - random.normal(1, 3, stack.shape),
    "holes": lambda stack, random: np.where(random.random(stack.shape) < 0.02, np.nan, stack),
    "clipped": lambda stack, random: np.minimum(20 * stack, 255).astype(np.uint8),
}
OPTIONS = [
    {},
    {"auto": True},
    {"flat_light": "per-pixel"},
    {"flat_light": "none"},
    {"threshold": "auto"},
    {"background": 5.0},
    {"skip_gates": slice(1, 2)},
    {"bin_gates": 2},
    {"tail_only": True},
    {"per_pixel": True},
    {"subtract_flat_light": True},
]


@settings(max_examples=25)
@given(
    st.sampled_from([2, 3, 4, 7, 13, 40]),
    st.sampled_from([(), (3,), (1, 1), (2, 5), (18, 18)]),
    st.sampled_from(list(SPOILERS)),
    st.sampled_from(OPTIONS),
    st.sampled_from(["typed", "self", "irf", "dye"]),
    st.sampled_from([0.5, 1.0]),
    st.sampled_from([1, 3]),
)
def test_any_counts_give_a_result_or_a_refusal(gates, shape, spoiler, options, calibration, span, width):
    timing, random = (12.5, gates, 12.5 * span / gates, 12.5 * span / gates * width), np.random.default_rng(gates)
    true = Geometry(*timing, offset=0.9)

    def recorded(lifetimes):
        return SPOILERS[spoiler](counts(true, lifetimes * np.ones(shape), 1000, 0.2), random)

    given = {"irf": {"irf": recorded(0)}, "dye": {"reference": recorded(2), "reference_lifetime": 2}}.get(
        calibration, {}
    )
    try:
        result = analyze(
            recorded(random.uniform(1, 3, shape)),
            true if calibration == "typed" else Geometry(*timing),
            **given,
            **options,
        )
        said, rows = diagnose(result), result.table()
    except InputError as error:
        assert error.cause
    else:
        assert not any("nan" in str(finding).split() or "nan%" in str(finding) for finding in said)
        assert not any(row["lifetime_total_sd_ns"] < row["lifetime_sd_ns"] for row in rows)
