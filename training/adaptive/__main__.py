"""Rebuild the adaptive estimator's weights. Needs PyTorch (the CPU build is enough)."""

import argparse
from pathlib import Path

from mamucs.estimate.adaptive.count import one_thread
from mamucs.estimate.adaptive.networks import WEIGHTS
from training.adaptive.calibration import calibrate, save
from training.adaptive.examples import examine, example_of


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.adaptive", description=__doc__)
    parser.add_argument("--exams", type=int, default=3500)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    with one_thread():
        examples = [example_of(*examine(seed)) for seed in range(options.exams)]
        save(calibrate(examples), options.out)


if __name__ == "__main__":
    main()
