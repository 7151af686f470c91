"""A batch's summary: one CSV row a file, in the form that `mamucs repeatability` reads."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mamucs.files.batch import Counted, Failed
from mamucs.files.writing import as_text, new_file

COLUMNS = (
    *("file", "subject", "side", "muscle", "visit", "date", "method", "status"),
    *("count", "low", "high", "max_response_mv", "stimuli", "d50", "stepix", "ampix_uv"),
    *("mscanfit_count", "simulated", "reason", "warnings"),
    *("scan", "estimator_version", "stored_count"),
    *("s5", "s50", "s95", "mean_unit_uv", "median_unit_uv", "largest_unit_uv"),
)


@contextmanager
def summary_writer(path: Path) -> Iterator[Callable[[Counted | Failed], object]]:
    """Yields a function that adds a row. The file appears when the batch is complete."""
    # The byte-order mark is what makes Excel read UTF-8.
    with (
        new_file(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.DictWriter(file, COLUMNS, extrasaction="ignore")
        writer.writeheader()
        yield lambda outcome: writer.writerow(
            {
                key: as_text(value) if isinstance(value, str) else value
                for key, value in _row(outcome).items()
            }
        )


def _row(outcome: Counted | Failed) -> dict[str, Any]:
    if isinstance(outcome, Failed):
        return {"file": str(outcome.path), "status": "fault", "reason": outcome.message}
    details, result = outcome.recording.details, outcome.result.to_json()
    date = details.started.date().isoformat() if details.started else ""
    low, high = result["interval"] or (None, None)
    scan = result["scan_figures"] or {}
    return {
        **result,
        **scan.get("measured", {}),
        **(scan.get("model") or {}),
        **(result["indices"] or {}),
        **result["comparisons"],
        "file": str(outcome.path),
        "subject": details.subject,
        "side": details.side,
        "muscle": details.muscle,
        "visit": details.visit or date,
        "date": date,
        "scan": outcome.recording.part,
        "stored_count": (result.get("stored") or {}).get("count"),
        "low": low,
        "high": high,
        "warnings": " ".join(result["warnings"]),
    }
