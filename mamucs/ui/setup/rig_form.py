"""Choosing the rig and, on the simulator, the patient and the speed."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QSpinBox

from mamucs.errors import InputError
from mamucs.ui import dialogs
from mamucs.ui.plan import SIMULATORS
from mamucs.ui.setup.fields import field
from mamucs.ui.setup.preferences import Preferences
from mamucs.ui.widgets import Button, Card, Choice, Text, add, column, group, row
from sim_hardware import CONDITIONS
from sim_hardware.options import Options

_RIG_TITLES = {
    "sim": "Simulator",
    "emulated-ni": "Emulated NI board",
    "emulated-stimjim": "Emulated StimJim",
    "ni": "NI board",
    "stimjim": "StimJim",
}
_SPEEDS = (1, 2, 5, 20, 100)
_USUAL_SPEED = 5
_TYPICAL = -1


class RigForm(Card):
    changed = Signal()

    def __init__(self, rig: str, options: Mapping[str, str], preferences: Preferences) -> None:
        super().__init__("Rig")
        self._preferences = preferences
        self.rig = Choice((title, spec) for spec, title in _RIG_TITLES.items())
        self.browse = Button("Profile…")
        self.options = QLineEdit(placeholderText="key=value key=value")
        self.condition = Choice((_condition_title(name), name) for name in CONDITIONS)
        usual = Options()
        self.condition.choose(usual.condition)
        self.numbers = {
            "units": _number(_TYPICAL, 2000, _TYPICAL),
            "age": _number(5, 100, round(usual.age)),
            "seed": _number(0, 2**31 - 1, usual.seed),
        }
        self.numbers["units"].setSpecialValueText("typical")
        self._usual = self._patient()
        self.speed = Choice((f"{n} times as fast" if n > 1 else "Real time", n) for n in _SPEEDS)
        self.speed.choose(_USUAL_SPEED if rig in SIMULATORS else 1)
        self._lay_out()
        for profile in preferences.profiles:
            self._offer(str(profile))
        self._offer(rig)
        self.rig.choose(rig)
        self._fill(dict(options))
        self.rig.currentIndexChanged.connect(self._show_kind)
        self.browse.clicked.connect(lambda: dialogs.choose_toml(self, "Rig profile", self._adopt))
        self._show_kind()

    @property
    def spec(self) -> str:
        return self.rig.currentData()

    @property
    def title_text(self) -> str:
        return self.rig.currentText()

    def settings(self) -> dict[str, str]:
        """What `--set` would have given."""
        patient = self._patient() if self.spec in SIMULATORS else {}
        chosen = {key: value for key, value in patient.items() if value != self._usual[key]}
        return chosen | _parsed(self.options.text())

    def _patient(self) -> dict[str, str]:
        for box in self.numbers.values():
            box.interpretText()
        numbers = {key: str(box.value()) for key, box in self.numbers.items()}
        return {"condition": self.condition.currentData(), **numbers}

    def _fill(self, options: dict[str, str]) -> None:
        """What no field can hold stays as typed, for the rig to accept or refuse."""
        if self.spec in SIMULATORS:
            if options.get("condition") in CONDITIONS:
                self.condition.choose(options.pop("condition"))
            for key, box in self.numbers.items():
                text = options.get(key, "")
                if text.isdecimal() and box.minimum() <= int(text) <= box.maximum():
                    box.setValue(int(options.pop(key)))
        self.options.setText(shlex.join(f"{key}={value}" for key, value in options.items()))

    def _offer(self, spec: str) -> None:
        if self.rig.findData(spec) < 0:
            self.rig.addItem(Path(spec).name if spec.lower().endswith(".toml") else spec, spec)

    def _adopt(self, profile: Path) -> None:
        self._offer(str(profile))
        self.rig.choose(str(profile))
        if profile not in self._preferences.profiles:
            self._preferences.profiles.append(profile)
            self._preferences.save()

    def _show_kind(self) -> None:
        simulated = self.spec in SIMULATORS
        real = self.spec in ("ni", "stimjim") or self.spec.lower().endswith(".toml")
        self._patient_fields.setVisible(simulated)
        self._speed_field.setVisible(not real)  # a lab's own rig may prove to be simulated
        self._caution.setVisible(not simulated)
        self.changed.emit()

    def _lay_out(self) -> None:
        numbers = [(field(key.capitalize(), box), 1) for key, box in self.numbers.items()]
        self._patient_fields = group(
            column(field("Simulated patient", self.condition), row(*numbers), spacing=12)
        )
        self._speed_field = field("Speed of a simulation", self.speed)
        self._caution = Text(
            "⚠ This rig may be able to stimulate a person. It gives no pulse until you have "
            "confirmed it and asked for one.",
            "warning",
            wrap=True,
        )
        add(
            self.body,
            row((self.rig, 1), self.browse),
            self._patient_fields,
            self._speed_field,
            field("Rig options", self.options),
            self._caution,
            None,
        )


def _number(least: int, most: int, value: int) -> QSpinBox:
    box = QSpinBox(minimum=least, maximum=most, value=value)
    box.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
    box.setMinimumWidth(1)
    return box


def _condition_title(name: str) -> str:
    return "ALS" if name == "als" else name.capitalize()


def _parsed(text: str) -> dict[str, str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""  # Windows paths survive
    try:
        pairs = [word.partition("=") for word in lexer]
    except ValueError as error:
        raise InputError(f"The rig options cannot be read: {error}.") from None
    for key, equals, _ in pairs:
        if not (key and equals):
            raise InputError(f"Rig options are written key=value, with no spaces, not '{key}'.")
    return {key: value for key, _, value in pairs}
