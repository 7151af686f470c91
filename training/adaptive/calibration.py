"""From examples to the networks, with intervals that hold on subjects that they never saw.

Each network is fitted on what the earlier ones give. For that, and for the width of the intervals,
a subject is always put to members that never saw it, or each would trust the one before too much.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.change import TERMS, log_change, setting_of
from mamucs.estimate.adaptive.count import summary
from mamucs.estimate.adaptive.crowding import NO_UNIT, ON_THE_RISE, near, with_units
from mamucs.estimate.adaptive.networks import Network, Networks
from mamucs.estimate.adaptive.survey import Survey
from mamucs.estimate.adaptive.verdicts import Verdicts
from mamucs.estimate.adaptive.weighing import anchors, full_measures, rough_measures, weigh
from training.adaptive import fitting
from training.adaptive.examples import Example
from training.adaptive.fitting import FOLDS, Table, blind_to, joined

_COVERAGE = 0.9
_HALVINGS = 7  # of the range in which an interval's scale is sought
# What is believed of a count before the exam, on a log scale. It is even up to the fullest human
# muscles, so that no count is pulled towards the middle.
_PRIOR_COUNTS, _PRIOR = (2, 8, 330, 800), (0.5, 1, 1, 0.25)
_PRIOR_WIDTH = 0.15  # in log count, over which the examples' own density is taken

Row = tuple[Example, dict[str, float]]
Labels = dict[Example, dict[str, float]]  # each one's weight and fold


def calibrate(examples: Sequence[Example]) -> dict[str, Network]:
    weights = zip(examples, _prior_weights(examples), strict=True)
    labels = {e: {"weight": weight, "fold": e.seed % FOLDS} for e, weight in weights}
    networks = {"units": _judge(examples, labels)}
    verdicts = {e: Verdicts.on(e.solved, unseen(networks, e)) for e in examples}
    surveys = [(e, survey) for e in examples for survey in (e.survey, e.early) if survey]
    networks["crowding"] = _crowding(
        [(e, survey, survey.local.measures._asdict()) for e, survey in surveys], labels
    )
    networks["solved_crowding"] = _crowding(
        [(e, e.survey, with_units(e.survey, e.solved, verdicts[e])) for e in examples], labels
    )
    rough = [(e, rough_measures(survey, unseen(networks, e))) for e, survey in surveys]
    full = [
        (e, full_measures(e.survey, e.solved, verdicts[e], unseen(networks, e))) for e in examples
    ]
    networks["rough"] = _weigher("rough", rough, labels)
    networks["count"] = count = _weigher("count", full, labels)
    networks["change"] = _comparer(
        [(e, summary(e.survey, m, weigh(blind_to(count, e.seed % FOLDS), m))) for e, m in full]
    )
    return networks


def unseen(networks: Networks, example: Example) -> Networks:
    return {name: blind_to(network, example.seed % FOLDS) for name, network in networks.items()}


def save(networks: Networks, path: Path) -> None:
    arrays = {
        f"{name}.{part}": np.array(values) if isinstance(values, tuple) else np.float32(values)
        for name, network in networks.items()
        for part, values in vars(network).items()
    }
    np.savez_compressed(path, allow_pickle=False, **arrays)


def _prior_weights(examples: Sequence[Example]) -> Floats:
    logs = np.log([example.count for example in examples])
    grid = np.arange(logs.min(), logs.max() + _PRIOR_WIDTH, _PRIOR_WIDTH / 3)
    density = np.exp(-(((grid[:, None] - logs) / _PRIOR_WIDTH) ** 2) / 2).sum(axis=1)
    weights = np.interp(logs, np.log(_PRIOR_COUNTS), _PRIOR) / np.interp(logs, grid, density)
    return weights / weights.mean()


def _for_each(labels: dict[str, float], n: int) -> dict[str, Floats]:
    return {name: np.full(n, value) for name, value in labels.items()}


def _judge(examples: Sequence[Example], labels: Labels) -> Network:
    truth = [
        {"stands_for": e.stands_for, "faithful": e.faithful} | _for_each(labels[e], e.faithful.size)
        for e in examples
    ]
    measures = [example.solved.units.measures._asdict() for example in examples]
    return fitting.fit_units(joined(measures), joined(truth))


def _crowding(rows: Sequence[tuple[Example, Survey, Table]], labels: Labels) -> Network:
    measures, truth = [], []
    for example, survey, table in rows:
        asked = survey.local.heed > ON_THE_RISE
        measures.append({name: values[asked] for name, values in table.items()})
        log_near = np.log(near(survey.level[asked], example.levels).sum(axis=1) + NO_UNIT)
        truth.append({"log_near": log_near} | _for_each(labels[example], log_near.size))
    return fitting.fit_crowding(joined(measures), joined(truth))


def _weigher(name: str, rows: Sequence[Row], labels: Labels) -> Network:
    truth = [
        dict(zip(("by_units", "by_crowding"), anchors(measures), strict=True))
        | {"count": e.count, "jitter": e.jitter, "cancellation": e.cancellation}
        | labels[e]
        for e, measures in rows
    ]
    network = fitting.fit_count(joined([measures for _, measures in rows]), joined(truth))
    found = [weigh(blind_to(network, e.seed % FOLDS), measures).count for e, measures in rows]
    counts = np.array([example.count for example, _ in rows])

    def coverage(scale: float) -> float:
        low, high = np.array([count.scaled(scale).rounded()[1] for count in found]).T
        return float(np.mean((low <= counts) & (counts <= high)))

    return _scaled(name, network, coverage)


def _comparer(rows: Sequence[Row]) -> Network:
    pairs = [(a, b) for a, b in pairwise(rows) if a[0].seed == b[0].seed]
    truth = joined(
        [
            {name: after[name] - before[name] for name in TERMS}
            | {
                "change": np.log(second.count / first.count),
                "weight": 1,
                "fold": first.seed % FOLDS,
            }
            for (first, before), (second, after) in pairs
        ]
    )
    network = fitting.fit_change(joined([setting_of(a[1], b[1]) for a, b in pairs]), truth)
    found = [log_change(a[1], b[1], blind_to(network, a[0].seed % FOLDS)) for a, b in pairs]
    _, middle, high = np.transpose(found)
    misses = np.abs(truth["change"] - middle) / (high - middle)
    return _scaled("change", network, lambda scale: float(np.mean(misses <= scale)))


def _scaled(name: str, network: Network, coverage: Callable[[float], float]) -> Network:
    """With its intervals scaled so that they cover what they should."""
    low, high = -1.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if coverage(np.exp(middle)) < _COVERAGE else (low, middle)
    print(f"{name}: covered {coverage(1):.1%} of unseen subjects; scaled by {np.exp(high):.2f}")
    is_scale = np.array(network.outputs) == "log_scale"
    return replace(network, offset=network.offset + high * is_scale)
