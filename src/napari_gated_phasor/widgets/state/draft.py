"""What the forms say, and how the plot is looked at."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...calibration.inputs import Companions
from ...findings import Finding
from ...recording.settings import Settings
from ...recording.stack import Stack
from .wording import worded


class SetUp(NamedTuple):
    """What the set-up button did, so that it can be listed and undone."""

    applied: tuple[Finding, ...]
    before: Settings
    after: Settings
    stacks: tuple[Stack, ...]  # as they were before, if they had to be read again
    companions: tuple[Companions, Companions]  # before and after

    def of_settings_only(self) -> "SetUp":
        """For a draft whose files have been chosen anew since."""
        return self._replace(stacks=(), companions=(Companions(), Companions()))

    @property
    def summary(self) -> str:
        """The changes, and then their reasons."""
        if not self.applied:
            return "Set up: the data call for no correction, so nothing was changed."
        changes = {name: value for finding in self.applied for name, value in finding.cure.changes.items()}
        return "\n".join([f"Set up. {worded(changes)}.", *(f"• {finding.cause}" for finding in self.applied)])


@dataclass(frozen=True, eq=False)
class Draft:
    """What the forms say. The results belong to the last draft that worked."""

    stacks: tuple[Stack, ...] = ()
    companions: Companions = field(default_factory=Companions)
    settings: Settings = field(default_factory=Settings)
    set_up: SetUp | None = None

    @property
    def in_words(self) -> str:
        """Its references and every setting that is not the default, such as "IRF: irf.sdt; Threshold: auto"."""
        companions, changed = self.companions, differences(self.settings, Settings()) - {"selections"}
        files = {role: stack.name for role in ("irf", "reference") if (stack := getattr(companions, role))}
        if companions.background is not None:
            files["background_file"] = companions.background_path.name if companions.background_path else "a layer"
        if companions.calibration:
            files["calibration"] = "as saved"
        return worded(files | {name: value for name, value in vars(self.settings).items() if name in changed})

    def for_another(self, stack: Stack) -> "Draft":
        """The same settings and references, without what belongs to this stack alone."""
        set_up = self.set_up and self.set_up.of_settings_only()
        return Draft((stack,), replace(self.companions, mask=None), self.settings, set_up)

    def changed(self, **settings: Any) -> "Draft":
        return replace(self, settings=replace(self.settings, **settings))

    def without_set_up(self) -> "Draft":
        """As before the set-up, but for what the user has changed since."""
        if self.set_up is None:
            return self
        _, before, after, stacks, (earlier, later) = self.set_up
        names = differences(before, after) - differences(after, self.settings)
        untouched = [name for name, value in vars(later).items() if value is getattr(self.companions, name)]
        companions = replace(self.companions, **{name: getattr(earlier, name) for name in untouched})
        stacks = *stacks[: len(self.stacks)], *self.stacks[len(stacks) :]
        return replace(self.changed(**before.pick(*names)), stacks=stacks, companions=companions, set_up=None)


def differences(one: Settings, other: Settings) -> set[str]:
    """The names of the settings that differ."""
    return {name for name, value in vars(one).items() if value != getattr(other, name)}


@dataclass(frozen=True)
class View:
    """Choices that change no number, and are not saved."""

    tool: str = "circle"
    all_slices: bool = False
    reference_loci: bool = False
    object_points: bool = False
    contours: bool = False
