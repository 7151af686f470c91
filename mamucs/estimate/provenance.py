"""What a result says of its own origin: its estimator, an earlier count, a break in the exam."""

from dataclasses import replace

from mamucs.methods import METHOD_TABLE
from mamucs.recording import Recording, StoredCount
from mamucs.result import Result


def with_provenance(result: Result, recording: Recording) -> Result:
    result = replace(result, estimator_version=METHOD_TABLE[result.method].version)
    breaks = [
        f"The exam was interrupted after sweep {action.after_sweeps}, and went on once the "
        "operator had re-armed it."
        for action in recording.actions
        if action.kind == "rearm"
    ]
    return replace(
        result,
        stored=_superseded(result, recording),
        warnings=tuple(dict.fromkeys([*result.warnings, *breaks])),
    )


def _superseded(result: Result, recording: Recording) -> StoredCount | None:
    """The count first reported, unless this program would still report the very same."""
    stored = recording.stored
    if stored is None:
        return None
    method = METHOD_TABLE.get(stored.method)
    if method is None or method.version != stored.estimator_version:
        return stored
    # Another method or an edit explains a difference by itself, and both are already shown.
    comparable = stored.method == result.method and not recording.edits
    return stored if comparable and stored.count != result.to_json()["count"] else None
