"""Opening out folders and MEF lists into the files that they stand for."""

from collections.abc import Iterable
from pathlib import Path

from mamucs.files.readers import qtrac


def expand(paths: Iterable[str | Path]) -> list[Path]:
    found = []
    for path in map(Path, paths):
        if path.is_dir():
            found += sorted(p for p in path.iterdir() if p.suffix.lower() in (".mem", ".mamucs"))
        elif path.suffix.lower() == ".mef":
            found += qtrac.read_mef(path)
        else:
            found.append(path)
    return found
