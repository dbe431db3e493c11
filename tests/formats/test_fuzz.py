"""Whatever is done to the texts that we parse ourselves, the outcome is a sound stack or an InputError."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import (
    DATA,
    NAMES,
    folder_of,
    modulo,
    ome,
    ome_image,
)

from napari_gated_phasor import InputError, read_stack

PIECES = ["", "0", "-1", "1e400", "nan", "inf", "9" * 30, "1e-320", "0,5", ".", "-", ";", '"', "\n", " ", "ps", "٣",
          "²", "*BLOCK", "<", "[]", "{}", "null", "true"]  # fmt: skip
TEXTS = {
    "a.txt": "Bin width: 0.1 ns\ntime (ns);a;b\n0,0;5;1\n0,1;7;2\n0,2;3;9\n0,3;1;4\n0,4;1;2\n",
    "a.asc": "[SP_TAC_R,F,5e-08] [SP_TAC_G,I,4] [SP_ADC_RE,I,3]\n*BLOCK 1\n5\n7\n2\n*END\n*BLOCK 2\n1\n9\n4\n*END\n",
    "a.set": 'ASD_DeviceUnit = "[ps]";\nASD_Start = 0;\nASD_Stop = 80;\nASD_Incr = 40;\nhriPRF = 80;\n',
    "a.json": '{"format": "napari-gated-phasor analysis", "version": 1, "gates": 3, '
    '"settings": {"period": "80MHz", "step": 0.04, "width": 1}}',
    "settings.json": '{"format": "napari-gated-phasor analysis", "version": 1, "settings": {"starts": [0, 1, 3]}}',
    "modulo": 'Unit="ps" Start="0" Step="100" End="200"',
}


@st.composite
def spoilt(draw, text):
    words = re.split(r"(\W)", text)
    for _ in range(draw(st.integers(1, 3))):
        words[draw(st.integers(0, len(words) - 1))] = draw(st.sampled_from(PIECES))
    return "".join(words)


def is_sound_or_refused(path):
    try:
        stack = read_stack(path)
    except InputError as error:
        return bool(error.cause)
    times = np.hstack([0, *(value for value in stack.timing.values() if not isinstance(value, str))])
    return np.isfinite(times).all() and np.isfinite(np.asarray(stack)).all() and stack.gates >= 2


@pytest.mark.parametrize("name", TEXTS)
@given(data=st.data())
def test_spoilt_texts(tmp_path_factory, name, data):
    folder, text = tmp_path_factory.mktemp("fuzz"), data.draw(spoilt(TEXTS[name]))
    if name == "modulo":
        path = ome(folder / "a.ome.tif", modulo(text), ome_image((1, 1, 3)), DATA[:3])
    else:
        (folder / name).write_text(text, encoding="utf-8")
        path = folder / name if name.endswith(("txt", "asc")) else folder_of(folder / "a", NAMES[:3])
    assert is_sound_or_refused(path)


@given(
    pattern=st.sampled_from(["g{}_Delay={}ps", "INT_{} T_{}", "{}_{}ns", "f{}_g{}", "{}{}"]),
    numbers=st.lists(st.tuples(*[st.sampled_from(["0", "1", "2", "-1", "00250", "0.5", "1,5", "9" * 25, "٣", ""])] * 2),
                     min_size=1, max_size=4),
)  # fmt: skip
def test_any_names(tmp_path_factory, pattern, numbers):
    names = ["x" + pattern.format(*pair) + ".tif" for pair in numbers]
    assert is_sound_or_refused(folder_of(tmp_path_factory.mktemp("fuzz") / "a", names))
