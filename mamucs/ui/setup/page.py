"""The first screen: who, which muscle, which method and which rig."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from mamucs.errors import InputError
from mamucs.files.store import exam_folder
from mamucs.methods import METHOD_TABLE, METHOD_TITLES
from mamucs.protocol import ExamProtocol, load_protocol, protocol_names
from mamucs.recording import Details
from mamucs.ui import dialogs
from mamucs.ui.placement import PlacementNotes
from mamucs.ui.plan import Plan
from mamucs.ui.setup.fields import SidePicker, field
from mamucs.ui.setup.outline import Outline
from mamucs.ui.setup.preferences import Preferences
from mamucs.ui.setup.rig_form import RigForm
from mamucs.ui.theme import px
from mamucs.ui.widgets import Button, Card, Choice, Line, Text, add, column, group, row, scrolling

_TALLEST = 670


class SetupPage(QWidget):
    planned = Signal(object)  # the Plan to start
    refused = Signal(object)  # an InputError

    def __init__(self, rig: str, options: Mapping[str, str]) -> None:
        super().__init__()
        self._preferences = Preferences.load()
        self._protocols: dict[str, ExamProtocol] = {}  # by name or path
        self.subject = QLineEdit(placeholderText="A code, not a name")
        self.operator, self.notes = QLineEdit(), QLineEdit()
        self.side = SidePicker()
        self.muscle, self.browse = Choice(), Button("Protocol…")
        self.method = Choice((title, method) for method, title in METHOD_TITLES.items())
        self.about = Text(role="muted", wrap=True)
        self.site = Text(role="title", wrap=True)
        self.placement = PlacementNotes(spacing=14)
        self.rig_form = RigForm(rig, options, self._preferences)
        self.folder_text = Line(keep_end=True)
        self.show_folder = Button("Show", role="small")
        self.change_folder = Button("Change…", role="small")
        self.open = Button("Open a file…", "Ctrl+O")
        self.emg = Button("Needle EMG…", "Ctrl+E")
        self.start = Button("Start exam", "Enter", "primary")
        for name in protocol_names():
            self._offer(name)
        for path in self._preferences.protocols:
            with suppress(InputError):  # it has since gone
                self._offer(path)
        self._lay_out()
        self._bind()
        self._describe()

    @property
    def folder(self) -> Path:
        return self._preferences.folder or exam_folder()

    def plan(self) -> Plan:
        protocol = self._protocols[self.muscle.currentData()]
        details = Details(
            subject=self.subject.text().strip(),
            side=self.side.side,
            muscle=protocol.muscle,
            operator=self.operator.text().strip(),
            notes=self.notes.text().strip(),
        )
        form, method = self.rig_form, self.method.currentData()
        speed = form.speed.currentData()
        return Plan(details, protocol, method, form.spec, form.settings(), speed, self.folder)

    def _start(self) -> None:
        try:
            self.planned.emit(self.plan())
        except InputError as error:
            self.refused.emit(error)

    def _offer(self, source: str | Path) -> None:
        protocol = self._protocols[str(source)] = load_protocol(source)
        origin = f" ({source.name})" if isinstance(source, Path) else ""
        if (known := self.muscle.findData(str(source))) >= 0:  # the file may have been edited
            self.muscle.removeItem(known)
        self.muscle.addItem(f"{protocol.muscle}{origin}", str(source))

    def _adopt(self, path: Path) -> None:
        try:
            self._offer(path)
        except InputError as error:
            self.refused.emit(error)
            return
        self.muscle.choose(str(path))
        if path not in self._preferences.protocols:
            self._preferences.protocols.append(path)
            self._preferences.save()

    def _save_in(self, folder: Path) -> None:
        self._preferences.folder = folder
        self._preferences.save()
        self._describe()

    def _describe(self) -> None:
        protocol = self._protocols[self.muscle.currentData()]
        self.site.setText(" · ".join(filter(None, (protocol.muscle, protocol.nerve))))
        self.placement.show_protocol(protocol)
        self.about.setText(METHOD_TABLE[self.method.currentData()].about)
        self.folder_text.setText(str(self.folder))

    def _bind(self) -> None:
        self.start.clicked.connect(self._start)
        self.start.bind(self, "Return", "Enter")
        self.open.bind(self, "Ctrl+O")
        self.emg.bind(self, "Ctrl+E")
        self.muscle.currentIndexChanged.connect(self._describe)
        self.method.currentIndexChanged.connect(self._describe)
        self.browse.clicked.connect(lambda: dialogs.choose_toml(self, "Protocol", self._adopt))
        self.change_folder.clicked.connect(
            lambda: dialogs.choose_folder(self, "Save exams in", self.folder, self._save_in)
        )

    def _lay_out(self) -> None:
        exam, electrodes, foot = Card("Exam"), Card("Electrodes"), Card()
        add(
            exam.body,
            field("Subject code", self.subject),
            field("Side", self.side),
            field("Muscle", group(row((self.muscle, 1), self.browse))),
            field("Method", self.method),
            self.about,
            row(field("Operator", self.operator), field("Notes", self.notes)),
            None,
        )
        add(electrodes.body, self.site, (scrolling(self.placement), 1))
        for card in (exam, electrodes, self.rig_form):
            card.body.setSpacing(px(12))
            card.body.setContentsMargins(px(20), px(16), px(20), px(12))
        for button in (self.emg, self.open):
            button.setFixedHeight(px(48))
        self.start.setFixedSize(px(240), px(48))
        folder = column(
            row(Text("EXAMS ARE SAVED IN", "caption"), self.show_folder, self.change_folder, None),
            self.folder_text,
            spacing=3,
        )
        add(foot.body, row((folder, 1), self.emg, self.open, self.start))
        cards = row((exam, 1), (electrodes, 1), (self.rig_form, 1))
        form = group(column((cards, 1), Outline(), foot))
        form.setMaximumHeight(px(_TALLEST))
        self.setLayout(column(None, (form, 1000), None, spacing=0))
