"""CPU time and memory of reading each layout, at a usual size and at ten times that."""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from mamucs.files.readers import open_file

RATE_HZ, SIZE, BEFORE = 5000, 500, 50
LABCHART = "Interval=\t0.0002 s\nChannelTitle=\tEMG\tStim\nRange=\t20 mV\t50 mA\n"


def write(folder: Path, stimuli: int) -> list[Path]:
    levels = np.linspace(4, 20, stimuli).round(3)
    times_s = np.arange(-BEFORE, SIZE - BEFORE) / RATE_HZ
    emg = np.random.default_rng(0).normal(0, 0.005, (stimuli, SIZE)).round(3)
    pulses = np.outer(levels, np.arange(SIZE) == BEFORE)
    cells = list(map(str, emg.ravel().tolist()))
    rows = "".join(
        f"{at / RATE_HZ},{cell},{pulse}\n"
        for at, (cell, pulse) in enumerate(zip(cells, pulses.ravel().tolist(), strict=True))
    )
    (folder / "continuous.csv").write_text("Time (s),EMG (mV),Stim (mA)\n" + rows)
    (folder / "labchart.txt").write_text(LABCHART + rows.replace(",", "\t"))
    keys = (
        f"{n},{level},{t}," for n, level in enumerate(levels.tolist()) for t in times_s.tolist()
    )
    long = "".join(f"{key}{cell}\n" for key, cell in zip(keys, cells, strict=True))
    (folder / "long.csv").write_text("sweep,stim_mA,time_s,emg_mV\n" + long)
    sweeps = np.empty(stimuli, dtype=object)
    sweeps[:] = list(emg)
    savemat(folder / "cells.mat", {"emg_mV": sweeps, "stim_mA": levels, "time_s": times_s})
    with h5py.File(folder / "continuous.h5", "w") as file:
        file.update({"emg_mV": emg.ravel(), "stim_mA": pulses.ravel(), "fs": RATE_HZ})
    return sorted(folder.iterdir())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stimuli", type=int, nargs="*", default=[300, 3000])
    print(f"{'file':15} {'stimuli':>7} {'MB':>6} {'CPU s':>6} {'peak MB':>8}")
    for stimuli in parser.parse_args().stimuli:
        with tempfile.TemporaryDirectory() as folder:
            for path in write(Path(folder), stimuli):
                start = time.process_time()
                assert len(open_file(path)) == stimuli
                seconds = time.process_time() - start
                tracemalloc.start()
                open_file(path)
                peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
                size_mb = path.stat().st_size / 1e6
                print(f"{path.name:15} {stimuli:7} {size_mb:6.1f} {seconds:6.2f} {peak_mb:8.0f}")


if __name__ == "__main__":
    main()
