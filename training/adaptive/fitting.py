"""Fitting the networks of mamucs.estimate.adaptive.networks, in PyTorch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import softplus

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.change import LEAST_LOG_REACH, TERMS
from mamucs.estimate.adaptive.networks import CLIP, Network
from mamucs.estimate.adaptive.weighing import WHOLE_UNIT, Z_90

Table = Mapping[str, Floats]
Tensors = Mapping[str, Tensor]

FOLDS = 4  # of the subjects; member k of a network never sees fold k
HIGH_JITTER = 0.0065  # about one visit in five has more

_LEARNING_RATE = 6e-3
_TAIL_FREEDOM = 5.0  # of the Student's t that errors are taken to follow
_USUAL_REACH = 0.15  # in log count; a count that is surer than this weighs more
_END_WEIGHT, _SIDE_WEIGHT = 6.0, 0.3


@dataclass(frozen=True)
class Plan:
    members: int
    width: int
    steps: int
    batch: int
    decay: float


_UNITS = Plan(members=FOLDS, width=48, steps=4500, batch=192, decay=0.15)
_CROWDING = Plan(members=FOLDS, width=40, steps=3000, batch=256, decay=0.4)
_COUNT = Plan(members=2 * FOLDS, width=16, steps=1500, batch=128, decay=0.6)
_CHANGE = Plan(members=FOLDS, width=4, steps=1000, batch=256, decay=0.4)


def fit_units(measures: Table, truth: Table) -> Network:
    def loss(said: Tensors, true: Tensors) -> Tensor:
        is_real, hidden = (true["stands_for"] > 0).float(), softplus(said["hidden"]) ** 2 + 1e-4
        poisson = (hidden - (true["stands_for"] - 1) * hidden.log()) / (1 + hidden.detach())
        judging = cross_entropy(said["real"], is_real)
        return judging + cross_entropy(said["faithful"], true["faithful"]) + poisson * is_real

    return _fit(measures, truth, loss, {"real": 0, "hidden": 0, "faithful": 0}, _UNITS)


def fit_crowding(measures: Table, truth: Table) -> Network:
    def loss(said: Tensors, true: Tensors) -> Tensor:
        return (said["log_near"] - true["log_near"]) ** 2

    return _fit(measures, truth, loss, {"log_near": truth["log_near"].mean()}, _CROWDING)


def fit_count(measures: Table, truth: Table) -> Network:
    """Follows `weighing.weigh`. `log_scale` is left at 0, for the calibration to set."""

    def loss(said: Tensors, true: Tensors) -> Tensor:
        below, above = said["log_below"].exp(), said["log_above"].exp()
        width = (below + above).detach()
        middle = torch.lerp(true["by_crowding"], true["by_units"], said["trust"].sigmoid())
        middle = middle + said["shift"] * width
        blur = 2 * WHOLE_UNIT * (torch.rand_like(middle) - 0.5)
        miss = (true["count"] + blur).log() - middle
        ends = _pinball(miss.detach() + below, 0.05) + _pinball(miss.detach() - above, 0.95)
        counting = _student(miss / (width / (2 * Z_90))) * width + _END_WEIGHT * ends
        beside = (
            (said["jitter_percent"] - 100 * true["jitter"]) ** 2
            + cross_entropy(said["jitter_is_high"], (true["jitter"] > HIGH_JITTER).float())
            + (3 * (said["cancellation"] - true["cancellation"])) ** 2
        )
        return counting / (width + _USUAL_REACH) + _SIDE_WEIGHT * beside

    start = {
        **dict.fromkeys(("trust", "shift", "log_scale"), 0.0),
        **dict.fromkeys(("log_below", "log_above"), -1.3),
        **{"jitter_percent": 0.4, "jitter_is_high": -1.5, "cancellation": 0.2},
    }
    return _fit(measures, truth, loss, start, _COUNT)


def fit_change(setting: Table, truth: Table) -> Network:
    """Follows `change.log_change`. `truth` also holds each term's difference."""

    def loss(said: Tensors, true: Tensors) -> Tensor:
        reach = said["log_reach"].exp()
        added = sum(said[f"{name}_weight"] * true[name] for name in TERMS)
        miss = true["change"] - true["count"] - reach.detach() * added
        sd = (reach + LEAST_LOG_REACH) / Z_90
        likelihood = _student(miss / sd) + sd.log()
        return likelihood * reach.detach() / (reach.detach() + _USUAL_REACH)

    start = {"log_reach": -1.2, "log_scale": 0.0, **{f"{name}_weight": 0.0 for name in TERMS}}
    return _fit(setting, truth, loss, start, _CHANGE)


def blind_to(network: Network, fold: int) -> Network:
    """Only the members that never saw this fold."""
    parts = ("enter", "bias", "leave", "direct", "offset")
    return replace(network, **{part: getattr(network, part)[fold::FOLDS] for part in parts})


def joined(rows: Sequence[Mapping[str, Floats | float]]) -> dict[str, Floats]:
    return {name: np.hstack([row[name] for row in rows]).astype(np.float32) for name in rows[0]}


def _student(score: Tensor) -> Tensor:
    return (_TAIL_FREEDOM + 1) / 2 * (score**2 / _TAIL_FREEDOM).log1p()


def _pinball(miss: Tensor, quantile: float) -> Tensor:
    return torch.maximum(quantile * miss, (quantile - 1) * miss)


def _fit(
    measures: Table,
    truth: Table,
    loss: Callable[[Tensors, Tensors], Tensor],
    start: Mapping[str, float],
    plan: Plan,
) -> Network:
    """`truth` has each row's weight and fold. `start` names the outputs, with first values."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    table = np.nan_to_num(np.column_stack(list(measures.values())))
    mean, sd = table.mean(axis=0, dtype=float), table.std(axis=0, dtype=float) + 1e-6
    scores = torch.tensor(((table - mean) / sd).clip(-CLIP, CLIP)).float()
    wanted, size = {name: torch.tensor(row).float() for name, row in truth.items()}, mean.size
    enter = torch.randn(plan.members, size, plan.width) * 0.5 / size**0.5
    bias = torch.randn(plan.members, 1, plan.width) * 0.5
    leave, direct = (torch.zeros(plan.members, n, len(start)) for n in (plan.width, size))
    offset = torch.tensor(list(start.values())).float().repeat(plan.members, 1, 1)
    parts = [part.requires_grad_() for part in (enter, bias, leave, direct, offset)]
    groups = [{"params": [enter, leave, direct]}, {"params": [bias, offset], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, weight_decay=plan.decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, plan.steps)
    seen = [torch.where(wanted["fold"] != k % FOLDS)[0] for k in range(plan.members)]
    drawn = [each[torch.randint(len(each), (plan.steps, plan.batch))] for each in seen]
    for rows in torch.stack(drawn, dim=1):
        batch, true = scores[rows], {name: values[rows] for name, values in wanted.items()}
        outputs = (batch @ enter + bias).tanh() @ leave + batch @ direct + offset
        optimiser.zero_grad()
        said = dict(zip(start, outputs.unbind(-1), strict=True))
        (loss(said, true) * true["weight"]).mean().backward()
        optimiser.step()
        schedule.step()
    arrays = (part.detach().double().numpy() for part in parts)
    return Network(tuple(measures), tuple(start), mean, sd, *arrays)
