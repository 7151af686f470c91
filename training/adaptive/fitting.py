"""Training the networks of mamucs.estimate.adaptive.networks, in PyTorch."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, softplus

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.networks import CLIP, QUANTILES, WHOLE_UNIT, Network

Loss = Callable[[Tensor, Tensor], Tensor]


def fit_units(measures: Floats, stands_for: Floats, faithful: Floats) -> Network:
    def loss(outputs: Tensor, targets: Tensor) -> Tensor:
        (real, hidden, same), (count, is_same) = outputs.unbind(-1), targets.unbind(-1)
        is_real = (count > 0).float()
        others = softplus(hidden) ** 2 + 1e-4
        poisson = (others - (count - 1) * others.log()) * is_real
        cross = binary_cross_entropy_with_logits
        return cross(real, is_real) + cross(same, is_same) + poisson.mean()

    targets = np.column_stack([stands_for, faithful])
    return _fit(measures, targets, loss, (0, 0, 0), members=2, width=64, steps=6000, decay=0.03)


def fit_count(inputs: Floats, anchors: Floats, counts: Floats) -> Network:
    def loss(outputs: Tensor, targets: Tensor) -> Tensor:
        trust, shift, below, above = outputs.unbind(-1)
        by_units, by_scatter, count = targets.unbind(-1)
        middle = by_scatter + trust.sigmoid() * (by_units - by_scatter)
        middle = middle + shift * (-trust).sigmoid()
        points = torch.stack([middle - below.exp(), middle, middle + above.exp()], -1)
        miss = (count + 2 * WHOLE_UNIT * (torch.rand_like(count) - 0.5)).log()[..., None] - points
        levels = torch.tensor(QUANTILES)
        pinball = torch.maximum(levels * miss, (levels - 1) * miss) * torch.tensor([2, 1, 2])
        # Unweighted, a count that is nearly certain would teach almost nothing.
        return (pinball / ((below.exp() + above.exp()).detach() + 0.15)[..., None]).mean()

    targets = np.column_stack([anchors, counts])
    start = (0, 0, -1.4, -1.4)
    return _fit(inputs, targets, loss, start, members=6, width=24, steps=2000, decay=2.0)


def _fit(
    inputs: Floats,
    targets: Floats,
    loss: Loss,
    start: tuple[float, ...],
    *,
    members: int,
    width: int,
    steps: int,
    decay: float,
) -> Network:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    mean, sd = inputs.mean(axis=0), inputs.std(axis=0) + 1e-6
    scores = torch.tensor(((inputs - mean) / sd).clip(-CLIP, CLIP)).float()
    wanted, size = torch.tensor(targets).float(), mean.size
    enter = torch.randn(members, size, width) * 0.5 / size**0.5
    bias = torch.randn(members, 1, width) * 0.5
    leave, direct = (torch.zeros(members, n, len(start)) for n in (width, size))
    offset = torch.tensor(start).float().repeat(members, 1, 1)
    parts = [part.requires_grad_() for part in (enter, bias, leave, direct, offset)]
    groups = [{"params": [enter, leave, direct]}, {"params": [bias, offset], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=steps)
    for _ in range(steps):
        rows = torch.randint(len(scores), (members, 256))
        batch = scores[rows]
        outputs = (batch @ enter + bias).tanh() @ leave + batch @ direct + offset
        optimiser.zero_grad()
        loss(outputs, wanted[rows]).backward()
        optimiser.step()
        schedule.step()
    return Network(mean, sd, *(part.detach().double().numpy() for part in parts))
