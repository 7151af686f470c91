"""Rebuild the adaptive estimator's weights. Needs PyTorch (the CPU build is enough)."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from mamucs.estimate.adaptive.networks import WEIGHTS
from training.adaptive.examples import batch_of, batches_for

_SUBJECTS = 1650


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.adaptive", description=__doc__)
    parser.add_argument("--subjects", type=int, default=_SUBJECTS, help="each is examined twice")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--cache", type=Path, help="a folder in which a run can be resumed")
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    # Here, so that a missing PyTorch shows at once, and the workers need not load it.
    from training.adaptive.calibration import calibrate, save

    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    batches, examples = batches_for(options.subjects), []
    with ProcessPoolExecutor(options.jobs) as pool:
        for number, batch in enumerate(pool.map(partial(batch_of, cache=options.cache), batches)):
            examples += batch
            print(f"{number + 1} of {len(batches)} batches: {len(examples)} exams", flush=True)
    save(calibrate(examples), options.out)


if __name__ == "__main__":
    main()
