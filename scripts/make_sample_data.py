"""Write the simulated samples to sample_data as TIFF files, each with its timing beside it."""

from pathlib import Path

import tifffile

from napari_gated_phasor.documents.presets import write_timing
from napari_gated_phasor.projects.samples import SAMPLES, make_sample

FOLDER = Path(__file__).resolve().parents[1] / "sample_data"

for key in [key for key, sample in SAMPLES.items() if not sample.drift]:
    project, truth = make_sample(key)
    for name, stack in ((key, project.stacks[0]), (f"{key}-irf", project.companions.irf)):
        tifffile.imwrite(FOLDER / f"{name}.tif", stack.data, photometric="minisblack", compression="zlib")
        write_timing(FOLDER / f"{name}.json", stack.timing, overwrite=True, gates=stack.gates)
    tifffile.imwrite(FOLDER / f"{key}-truth.tif", truth, compression="zlib")
