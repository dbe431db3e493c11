"""A slider with its number beside it."""

from collections.abc import Callable

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QLineEdit, QWidget
from superqt import QDoubleSlider

from ...errors import InputError

_FIELD_WIDTH = 72


class Slider(QWidget):
    """A typed number is taken as it is, with its unit, and the slider's range grows to hold it."""

    changed = Signal()
    refused = Signal(object)  # the InputError

    def __init__(self, parse: Callable[[str], float], whole: bool) -> None:
        super().__init__()
        self._parse, self._whole, self._value = parse, whole, 0.0
        self.slider, self.field = QDoubleSlider(Qt.Orientation.Horizontal), QLineEdit()
        self.field.setFixedWidth(_FIELD_WIDTH)
        self.field.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.field.setStyleSheet("padding: 0px 2px")
        self.slider.valueChanged.connect(lambda value: self.set_value(float(f"{value:.3g}")))
        self.field.editingFinished.connect(self._typed)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.slider, 1)
        layout.addWidget(self.field)

    def value(self) -> float:
        return self._value

    def set_range(self, low: float, high: float) -> None:
        with QSignalBlocker(self.slider):
            self.slider.setRange(low, high)
            self.slider.setSingleStep(1 if self._whole else (high - low) / 100)

    def set_value(self, value: float) -> None:
        self._value = round(value) if self._whole else value
        self.set_range(min(self.slider.minimum(), value), max(self.slider.maximum(), value))
        with QSignalBlocker(self.slider):
            self.slider.setValue(self._value)
        self.field.setText(f"{self._value:.5g}")
        self.changed.emit()

    def _typed(self) -> None:
        if self.field.isModified():
            try:
                self.set_value(self._parse(self.field.text()))
            except InputError as error:
                self.field.setText(f"{self._value:.5g}")
                self.refused.emit(error)
