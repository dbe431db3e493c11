"""What follows from one plane's maps: further maps, labels and table rows."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..lifetimes.components import fractions, fret_curve
from ..lifetimes.inversion import modulus_lifetime, phase_lifetime
from ..lifetimes.maps import Mapper, Maps
from ..model.locus import Locus, semicircle_modulus_lifetime, semicircle_phase_lifetime
from ..model.noise import Noise
from ..pixels.readout import Readout
from ..recording.settings import EXTRA_MAPS, Settings
from ..recording.stack import Index
from ..segmentation.regions import region_rows
from ..segmentation.selections import paint


def map_titles(settings: Settings, *, everything: bool = False) -> dict[str, tuple[str, str]]:
    """Title and unit of the maps that the settings ask for, or of all that they allow."""
    titles = {
        "lifetime": ("lifetime", "ns"),
        "lifetime_sd": ("lifetime SD", "ns"),
        "intensity": ("intensity", "counts"),
    }
    titles |= {name: title for name, title in EXTRA_MAPS.items() if everything or name in settings.maps}
    for number in range(1, len(settings.components) + 1) if len(settings.components) > 1 else ():
        titles[f"fraction_{number}"] = f"{settings.fractions} fraction {number}", "fraction"
    if settings.fret_donor:
        titles["fret_efficiency"] = "FRET efficiency", "fraction"
    return titles


@lru_cache(maxsize=2)
def _fret_readout(locus: Locus, donor: float, free_share: float) -> Readout:
    return Readout(fret_curve(locus, donor, free_share), Noise())


@dataclass(frozen=True, eq=False)
class Plane:
    sample: str
    index: Index
    maps: Maps
    mask: np.ndarray | None
    settings: Settings
    mapper: Mapper

    def map(self, name: str) -> np.ndarray:
        maps, mapper, settings = self.maps, self.mapper, self.settings
        if name.startswith("fraction_"):
            return fractions(maps.phasor, settings.components, settings.fractions, mapper)[int(name[-1]) - 1]
        if name == "fret_efficiency":
            readout = _fret_readout(mapper.locus, settings.fret_donor, settings.fret_free_donor)
            return readout(maps.harmonics, maps.intensity, mapper.residual).value
        if name in ("phase_lifetime", "modulus_lifetime"):
            invert = phase_lifetime if name == "phase_lifetime" else modulus_lifetime
            return invert(mapper.readout.curve, maps.phasor / mapper.locus.factor)
        if name.startswith("semicircle_"):
            formula = semicircle_phase_lifetime if "phase" in name else semicircle_modulus_lifetime
            return formula(self.on_semicircle, mapper.locus.sampling.omega).astype(np.float32)
        if name in ("lifetime_sd", "misfit"):
            return maps.reading.sd if name == "lifetime_sd" else maps.reading.misfit
        return maps.lifetime if name == "lifetime" else maps.intensity

    @property
    def on_semicircle(self) -> np.ndarray:
        """The phasors as the standard workflow calibrates them, whatever the plot shows."""
        return self.maps.phasor * (self.mapper.classic.factor / self.mapper.locus.factor)

    @cached_property
    def labels(self) -> np.ndarray:
        labels = paint(self.settings.selections, self.maps.phasor, self.maps.lifetime)
        return labels if self.mask is None else labels * (self.mask > 0)

    @cached_property
    def cleaned(self) -> np.ndarray:
        if not self.settings.cleans_labels:
            return self.labels
        from ..segmentation.cleanup import cleaned

        return cleaned(self.labels, self.settings.min_size, self.settings.fill_holes)

    @cached_property
    def objects(self) -> np.ndarray:
        """The cleaned labels, split into connected objects."""
        from ..segmentation.cleanup import split

        return split(self.cleaned)

    def rows(self) -> list[dict[str, Any]]:
        selections = {selection.label: selection for selection in self.settings.selections}
        regions = {"all": np.ones(self.mapper.shape, np.uint8) if self.mask is None else (self.mask > 0).view(np.uint8)}
        if selections:
            regions["selection"] = self.cleaned
        if selections and self.settings.split_objects:
            regions["object"] = self.objects
            owners = np.zeros(self.objects.max() + 1, np.uint8)
            owners[self.objects] = self.cleaned
        if self.mask is not None:
            regions["mask"] = self.mask
        rows = []
        for kind, labels in regions.items():
            for row in region_rows(labels, self.maps, self.mapper):
                label, color = row["label"], ""
                name = "All pixels" if kind == "all" else f"Object {label}"
                if kind in ("selection", "object"):
                    owner = selections[label if kind == "selection" else owners[label]]
                    name, color = owner.title + f", object {label}" * (kind == "object"), owner.color
                place = {"sample": self.sample, "plane": " ".join(map(str, self.index)), "kind": kind}
                rows.append(place | {"name": name, "color": color} | row)
        return rows
