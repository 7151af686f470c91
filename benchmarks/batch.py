"""Time and memory of `mamucs replay` on 24, 240 and 480 scans.

    python benchmarks/batch.py [FOLDER]

FOLDER holds the MEM files to repeat; without it, the scans are simulated.
"""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

import psutil

MAMUCS = [sys.executable, "-m", "mamucs"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def simulated_scans(folder):
    for seed, units in enumerate((30, 100, 200)):
        exam, scan = folder / f"{seed}.mamucs", folder / f"{seed}.mem"
        patient = ["--set", f"units={units}", "--set", f"seed={seed}"]
        count = ["count", "--fast", "--method", "scan", *patient, "--out", exam]
        subprocess.run([*MAMUCS, *count], check=True, **QUIET)
        subprocess.run([*MAMUCS, "export", exam, "--out", scan], check=True, **QUIET)
        yield scan


def measure(folder, summary):
    """Seconds, CPU seconds, and the peak memory of all its processes together in MB."""
    start = time.perf_counter()
    replay = psutil.Popen([*MAMUCS, "replay", folder, "--json", "--summary", summary], **QUIET)
    cpu_s, peak = {}, 0
    while replay.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [replay, *replay.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
            cpu_s.update({process.pid: sum(process.cpu_times()[:2]) for process in family})
        time.sleep(0.05)
    if replay.returncode:
        sys.exit(f"replay ended with status {replay.returncode}")
    return time.perf_counter() - start, sum(cpu_s.values()), peak / 1e6


def main():
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:]:
            scans = sorted(p for p in Path(sys.argv[1]).iterdir() if p.suffix.lower() == ".mem")
        else:
            scans = list(simulated_scans(Path(scratch)))
        figures = {}
        for count in (24, 240, 480):
            folder = Path(scratch, str(count))
            folder.mkdir()
            for at, scan in enumerate(islice(cycle(scans), count)):
                shutil.copyfile(scan, folder / f"{at}.mem")
            figures[count] = measure(folder, Path(scratch, f"{count}.csv"))
            print("{} scans: {:.1f} s, {:.1f} s of CPU, {:.0f} MB".format(count, *figures[count]))
    ratios = (large / small for small, large in zip(figures[24], figures[240], strict=True))
    print("240 over 24: time ×{:.1f}, CPU ×{:.1f}, memory ×{:.2f}".format(*ratios))
    for few, many in ((24, 240), (240, 480)):
        each_ms = 1000 * (figures[many][1] - figures[few][1]) / (many - few)
        print(f"Each scan from {few} to {many}: {each_ms:.0f} ms of CPU")


if __name__ == "__main__":
    main()
