"""From examples to the three networks, with intervals that hold on examples they never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.networks import Network
from mamucs.estimate.adaptive.weighing import Verdicts, full_inputs, rough_inputs, weigh
from training.adaptive.examples import Example
from training.adaptive.fitting import fit_count, fit_units

_COVERAGE = 0.9
_HELD_BACK = 5  # one example in this many


def calibrate(examples: Sequence[Example]) -> dict[str, Network]:
    judge = fit_units(
        np.concatenate([example.solved.units.measures for example in examples]),
        np.concatenate([example.stands_for for example in examples]),
        np.concatenate([example.faithful for example in examples]),
    )
    counts = np.array([example.count for example in examples], dtype=float)
    rough = [rough_inputs(example.outline) for example in examples]
    full = [full_inputs(e.outline, e.solved, Verdicts.on(e.solved, judge)) for e in examples]
    return {"units": judge, "rough": _weigher(rough, counts), "count": _weigher(full, counts)}


def save(networks: Mapping[str, Network], path: Path) -> None:
    arrays = {
        f"{name}.{part}": values.astype(np.float32)
        for name, network in networks.items()
        for part, values in vars(network).items()
    }
    np.savez_compressed(path, allow_pickle=False, **arrays)


def _weigher(rows: Sequence[tuple[Floats, Floats]], counts: Floats) -> Network:
    """Trained on all the rows, with the widths that a trial without some of them needed."""
    inputs, anchors = map(np.array, zip(*rows, strict=True))
    held = np.arange(counts.size) % _HELD_BACK == 0
    trial = fit_count(inputs[~held], anchors[~held], counts[~held])

    def coverage(log_scale: float) -> float:
        scaled = _widened(trial, log_scale)
        found = [weigh(scaled, *row) for row in zip(inputs[held], anchors[held], strict=True)]
        low, high = np.array([count.rounded()[1] for count in found]).T
        return float(np.mean((low <= counts[held]) & (counts[held] <= high)))

    log_scale = min(np.linspace(-0.4, 0.4, 33), key=lambda each: abs(coverage(each) - _COVERAGE))
    print(f"held back: covers {coverage(0):.1%}; widths scaled by {np.exp(log_scale):.2f}")
    return _widened(fit_count(inputs, anchors, counts), log_scale)


def _widened(network: Network, log_scale: float) -> Network:
    return replace(network, offset=network.offset + log_scale * np.array([0, 0, 1, 1]))
