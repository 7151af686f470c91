"""The `.mamucs` recording: one SQLite file. docs/recording-format.md describes it."""

import hashlib
import json
import os
import re
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from mamucs.errors import InputError, StorageError
from mamucs.protocol import ExamProtocol
from mamucs.recording import Action, Details, Outcome, Recording, RigInfo, Scan, Stage, Trace

FORMAT_VERSION = 1
SUFFIX = ".mamucs"
SAMPLE_TYPE = np.dtype("<f4")

_APPLICATION_ID = 0x4D4D4353  # "MMCS"
_SQLITE_MAGIC = b"SQLite format 3\0"
_TRACE_FIELDS = (
    "stimulus", "rate_hz", "n_before", "width_us", "range_uv", "stage", "purpose", "site",
    "time_s", "delivered",
)  # fmt: skip
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE sweeps (
    number INTEGER PRIMARY KEY, json TEXT NOT NULL, samples_uv BLOB NOT NULL, crc INTEGER NOT NULL
);
CREATE TABLE actions (number INTEGER PRIMARY KEY, json TEXT NOT NULL, crc INTEGER NOT NULL);
"""


class RecordingWriter:
    """Creates a recording. Each call has reached the file when it returns."""

    def __init__(self, path: Path, header: Recording, survive_power_loss: bool = True) -> None:
        self._path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
        except OSError as error:
            if path.exists():
                raise InputError(f"{path} already exists, and is never overwritten.") from error
            raise InputError(f"{path} cannot be created ({error.strerror}).") from error
        with _storing(path):
            # A rollback journal, not WAL: after a crash every finished sweep is in this one file.
            self._db = sqlite3.connect(path, isolation_level=None)
            self._db.execute(f"PRAGMA synchronous = {'EXTRA' if survive_power_loss else 'OFF'}")
            self._db.executescript(f"BEGIN; {_SCHEMA}")
            self._put("exam", _encode_header(header))
            self._db.execute("COMMIT")

    def add_trace(self, trace: Trace) -> None:
        text = json.dumps({name: getattr(trace, name) for name in _TRACE_FIELDS}, default=float)
        blob = trace.samples_uv.astype(SAMPLE_TYPE).tobytes()
        with _storing(self._path):
            row = trace.index, text, blob, _crc(text, blob)
            self._db.execute("INSERT INTO sweeps VALUES (?, ?, ?, ?)", row)

    def add_action(self, action: Action) -> None:
        with _storing(self._path):
            _insert_action(self._db, action)

    def end(self, outcome: Outcome) -> None:
        with _storing(self._path):
            (held,) = self._db.execute("SELECT count(*) FROM sweeps").fetchone()
        self._put("outcome", {**asdict(outcome), "sweeps": held})

    def keep_result(self, result: dict[str, Any]) -> None:
        """The result as it was first reported, for the record. Replay never reads it."""
        self._put("result", result)

    def close(self) -> None:
        self._db.close()

    def _put(self, key: str, value: object) -> None:
        text = json.dumps(value, default=float)
        with _storing(self._path):
            self._db.execute("INSERT INTO meta VALUES (?, ?, ?)", (key, text, _crc(text)))


def save_recording(recording: Recording, path: Path) -> None:
    """Write a whole recording, such as an import that is to be edited, to a new file."""
    with closing(RecordingWriter(path, recording, survive_power_loss=False)) as writer:
        for trace in recording.traces:
            writer.add_trace(trace)
        for action in recording.actions:
            writer.add_action(action)
        if recording.outcome is not None:
            writer.end(recording.outcome)


def append_action(path: Path, action: Action) -> None:
    """Log an edit in a finished recording. Nothing that is already there changes."""
    with _storing(path), closing(_connect(path, "rw")) as db:
        _insert_action(db, action)


def is_recording(path: Path) -> bool:
    """Whether the file is, or is named as, a recording: `read_recording` then says the rest."""
    if path.suffix.lower() == SUFFIX:
        return True
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    except OSError:
        return False


def read_recording(path: Path) -> Recording:
    _check_signature(path)
    # A crash in mid-write leaves a journal, which SQLite rolls back only if it may write.
    mode = "rw" if Path(f"{path}-journal").exists() else "ro"
    try:
        with closing(_connect(path, mode)) as db:
            recording = _decode(db)
    except (sqlite3.Error, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"{path}: the recording is damaged ({cause}).") from error
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    return replace(recording, source=str(path), source_format="MAMUCS", checksum=checksum)


def exam_folder() -> Path:
    """Where exams are saved unless told otherwise."""
    if chosen := os.environ.get("MAMUCS_FOLDER"):
        return Path(chosen)
    documents = Path.home() / "Documents"
    return (documents if documents.is_dir() else Path.home()) / "MAMUCS"


def new_exam_path(details: Details, folder: Path | None = None) -> Path:
    """An unused name that is legal on every system, whatever the subject's code holds."""
    when = (details.started or datetime.now()).strftime("%Y-%m-%d_%H%M%S")
    words = (details.subject, details.side, details.muscle)
    parts = [re.sub(r"[^\w-]+", "-", word).strip("-")[:24] for word in words]
    stem = "_".join([when, *filter(None, parts)])
    folder = folder or exam_folder()
    path, copy = folder / f"{stem}{SUFFIX}", 1
    while path.exists():
        copy += 1
        path = folder / f"{stem}_{copy}{SUFFIX}"
    return path


@contextmanager
def _storing(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise StorageError(
            f"The recording {path} could not be written ({error}). Check the disk's free space "
            "and permissions. What was stored before this is kept."
        ) from error


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    # Not Path.as_uri: SQLite refuses the host that it puts in a Windows network path.
    location = path.resolve().as_posix()
    for character in "%?#":
        location = location.replace(character, f"%{ord(character):02X}")
    location = location if location.startswith("/") else f"/{location}"
    return sqlite3.connect(f"file://{location}?mode={mode}", uri=True, isolation_level=None)


def _check_signature(path: Path) -> None:
    try:
        with path.open("rb") as file:
            head = file.read(100)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    if not head:
        raise InputError(f"{path}: the file is empty.")
    if not head.startswith(_SQLITE_MAGIC) or int.from_bytes(head[68:72]) != _APPLICATION_ID:
        raise InputError(f"{path}: not a MAMUCS recording, or damaged at its start.")
    if (version := int.from_bytes(head[60:64])) > FORMAT_VERSION:
        raise InputError(
            f"{path}: written by a newer MAMUCS (format {version}; this one reads up to "
            f"{FORMAT_VERSION}). Upgrade MAMUCS to open it."
        )


def _crc(text: str, blob: bytes = b"") -> int:
    return zlib.crc32(blob, zlib.crc32(text.encode()))


def _verified(what: str, text: str, crc: int, blob: bytes = b"") -> Any:
    if _crc(text, blob) != crc:
        raise ValueError(f"{what} fails its checksum")
    return json.loads(text)


def _insert_action(db: sqlite3.Connection, action: Action) -> None:
    text = json.dumps(asdict(action), default=lambda number: number.item())
    db.execute("INSERT INTO actions (json, crc) VALUES (?, ?)", (text, _crc(text)))


def _encode_header(recording: Recording) -> dict[str, Any]:
    started, scan = recording.details.started, recording.scan
    return {
        "stimulus_unit": recording.stimulus_unit,
        "details": {**asdict(recording.details), "started": started and started.isoformat()},
        "method": recording.method,
        "protocol": recording.protocol and recording.protocol.model_dump(mode="json"),
        "rig": recording.rig and asdict(recording.rig),
        "simulated": recording.simulated,
        "software_version": recording.software_version,
        "warnings": recording.warnings,
        "header": dict(recording.header),
        "comparisons": dict(recording.comparisons),
        "scan": scan and [scan.stimulus.tolist(), scan.amplitude_mv.tolist(), scan.marks],
    }


def _decode(db: sqlite3.Connection) -> Recording:
    rows = db.execute("SELECT key, json, crc FROM meta")
    meta = {key: _verified(f"its '{key}' entry", text, crc) for key, text, crc in rows}
    exam = meta["exam"]
    started, scan = exam["details"].pop("started"), exam["scan"]
    traces, outcome = tuple(_decode_traces(db)), meta.get("outcome")
    if outcome and outcome.pop("sweeps") != len(traces):
        raise ValueError(f"the sweeps after number {len(traces)} are missing")
    rows = db.execute("SELECT json, crc FROM actions ORDER BY number")
    return Recording(
        stimulus_unit=exam["stimulus_unit"],
        actions=tuple(Action(**_verified("an action", text, crc)) for text, crc in rows),
        traces=traces,
        scan=scan and Scan(scan[0], scan[1], scan[2] and tuple(scan[2])),
        details=Details(**exam["details"], started=started and datetime.fromisoformat(started)),
        method=exam["method"],
        protocol=exam["protocol"] and ExamProtocol.model_validate(exam["protocol"]),
        rig=exam["rig"] and RigInfo(**exam["rig"]),
        simulated=exam["simulated"],
        outcome=Outcome(**outcome) if outcome else None,
        software_version=exam["software_version"],
        warnings=tuple(exam["warnings"]),
        header=exam["header"],
        comparisons=exam["comparisons"],
    )


def _decode_traces(db: sqlite3.Connection) -> Iterator[Trace]:
    rows = db.execute("SELECT number, json, samples_uv, crc FROM sweeps ORDER BY number")
    for index, (number, text, blob, crc) in enumerate(rows):
        if number != index:
            raise ValueError(f"sweep {index + 1} is missing")
        fields = _verified(f"sweep {index + 1}", text, crc, blob)
        fields["stage"] = Stage(fields["stage"])
        yield Trace(index, samples_uv=np.frombuffer(blob, SAMPLE_TYPE).astype(float), **fields)
