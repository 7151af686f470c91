"""Mending a solution: units that are mixed up or needless."""

import itertools
from functools import cache

import numpy as np

from mamucs.arrays import Bools, Floats, Ints
from mamucs.estimate.adaptive.mixture import UNIT_COST, Mixture

_NEIGHBOURS = 9  # units this far apart in threshold order can be mixed up
_MAX_CONFLICTS = 2  # sweeps that a change of basis may leave to be explained afresh
_MAX_CHANGES = 10
_CONFLICT_COST = 6.0
_NEEDLESS = 0.8  # of a unit's cost
_SWEEPS_TO_SPARE = 8  # for each unit
_FITTED_EXACTLY = 0.99  # a leverage
_UNLIKE = 0.35  # a cosine with the maximal response
_MAX_DOUBTED = 12


def untangle(mixture: Mixture, newest: bool = False) -> bool:
    """Change the basis (A and B for A and A + B, say) wherever thresholds explain it better.

    Any sum or difference of firing columns that is itself all ones and zeros can replace one of
    them, and the sweeps are fitted just as well.
    """
    for changes in range(3 if newest else _MAX_CHANGES):
        order = np.argsort(mixture.thresholds, kind="stable")
        if newest and order.size:
            at = int(np.flatnonzero(order == len(mixture) - 1)[0])
            order = order[max(0, at - _NEIGHBOURS + 2) : at + 3]
        if order.size < 2 or not _change_basis(mixture, order):
            return changes > 0
        mixture.refit()
        drop_needless(mixture)
    return True


def _change_basis(mixture: Mixture, order: Ints) -> bool:
    """Make the best changes among the units in `order`, no two of which share a unit."""
    rows = mixture.explained
    fired = mixture.fired[:, order][rows]
    units, signs, conflicts = _binary_combinations(fired)
    savings = _merging_savings(mixture, order, units, signs)
    hopeful = (savings.max(axis=1) > 0) | _switches_less(fired, units, signs)
    units, signs, savings = units[hopeful], signs[hopeful], savings[hopeful]
    if len(units) == 0:
        return False
    mixing = np.zeros((order.size, len(units)))
    np.add.at(mixing, (units, np.arange(len(units))[:, None]), signs)
    columns = fired @ mixing
    own = mixture.firing_costs(rows, fired)[units]
    merged = np.where(savings > 0, savings + np.roll(own, -1, axis=1), 0)
    replaced = np.where(signs != 0, own + merged, -np.inf)
    gains = replaced.max(axis=1) - mixture.firing_costs(rows, columns.clip(0, 1))
    gains -= _CONFLICT_COST * conflicts[hopeful]
    used: set[int] = set()
    for best in np.argsort(-gains, kind="stable")[: int((gains > 1).sum())]:
        if used.isdisjoint(involved := units[best].tolist()):
            used.update(involved)
            unit = order[involved[replaced[best].argmax()]]
            mixture.fired[rows, unit] = columns[:, best].clip(0, 1)
            mixture.costs[rows[np.abs(columns[:, best] - 0.5) > 1]] = mixture.ceiling
    return bool(used)


def _merging_savings(mixture: Mixture, order: Ints, units: Ints, signs: Floats) -> Floats:
    """What is saved if replacing each column of a combination leaves the next one needless.

    That happens when the two have the same waveform, as "A or B" and "A and B" do.
    """
    waves, looseness = mixture.waves[order], mixture.looseness[order]
    white = waves @ mixture.whiteners_at(mixture.thresholds[order])
    products = np.einsum("iid,ijd->ij", white, white)
    lengths = np.einsum("ijd,ijd->ij", white, white)
    others, both = np.roll(units, -1, axis=1), signs * np.roll(signs, -1, axis=1)
    apart = lengths[units, units] + lengths[units, others] - 2 * both * products[units, others]
    evidence = apart / (looseness[units] + looseness[others] + 1e-9) / 2
    return np.where(both != 0, _NEEDLESS * UNIT_COST - evidence, 0)


def _binary_combinations(fired: Floats) -> tuple[Ints, Floats, Floats]:
    """The sums and differences of columns that could be a unit, and the sweeps each gets wrong."""
    units, signs = _combinations(fired.shape[1])
    together = fired.T @ fired
    ones = (signs * np.diagonal(together)[units]).sum(axis=1)
    # The sum of v(v − 1) / 2 over sweeps is 0 for a column of ones and zeros.
    conflicts = ((signs**2 * np.diagonal(together)[units]).sum(axis=1) - ones) / 2
    for a, b in itertools.combinations(range(3), 2):
        conflicts += signs[:, a] * signs[:, b] * together[units[:, a], units[:, b]]
    # A unit that fires at all fires in the strongest sweeps, bar a few.
    at_top = (signs * fired[-6:].sum(axis=0)[units]).sum(axis=1)
    valid = (conflicts <= _MAX_CONFLICTS) & (ones > 0) & (at_top > 0)
    return units[valid], signs[valid], conflicts[valid]


def _switches_less(fired: Floats, units: Ints, signs: Floats) -> Bools:
    """A quick screen: a column that switches more often than its parts can be no better."""
    switches = np.diff(fired, axis=0)
    crossed = switches.T @ switches
    new = np.einsum("ci,cij,cj->c", signs, crossed[units[:, :, None], units[:, None]], signs)
    return new <= np.diagonal(crossed)[units].max(axis=1) + 4


def drop_needless(mixture: Mixture) -> bool:
    """Remove the units whose waveform cannot be told from zero."""
    before = len(mixture)
    while len(mixture):
        evidence = np.where(mixture.looseness < 100, mixture.evidence(), 0)
        if evidence.min() >= _NEEDLESS * UNIT_COST:
            break
        mixture.remove(int(evidence.argmin()))
        mixture.refit()
    return len(mixture) < before


def drop_strays(mixture: Mixture) -> None:
    """Remove the odd waveforms that rest on one sweep, such as a voluntary unit in it."""
    if mixture.explained.size < _SWEEPS_TO_SPARE * len(mixture):
        return  # where sweeps are this few, real units rest on one too
    for _ in range(_MAX_DOUBTED):
        rows, design, inverse = mixture.design()
        weighted = design * mixture.weights[rows, None]
        alone = np.flatnonzero(((design @ inverse) * weighted).sum(axis=1) > _FITTED_EXACTLY)
        rests_on = np.abs(inverse[2:] @ weighted[alone].T) > 0.5  # units × those sweeps
        odd = mixture.likeness(mixture.waves) < _UNLIKE
        strays = np.argwhere(rests_on & (odd & (mixture.power() > 2 * mixture.ceiling))[:, None])
        if strays.size == 0:
            return
        unit, sweep = strays[0]
        mixture.costs[rows[alone[sweep]]] = mixture.ceiling
        mixture.remove(unit)
        mixture.refit()
        drop_needless(mixture)


def drop_replaceable(mixture: Mixture) -> Mixture:
    """Try doing without each unit that others could stand in for, and keep what costs less."""
    for wave in mixture.waves[_doubted(mixture)]:
        if len(mixture) < 2:
            break
        unit = int(np.linalg.norm(mixture.waves - wave, axis=1).argmin())
        rows = mixture.near(mixture.thresholds[unit], sds=5)
        trial = mixture.copy()
        # Above its threshold the unit is always on, so its neighbours must take up its waveform.
        trial.remove(unit)
        trial.refit()
        for _ in range(2):
            trial.explain(rows)
            trial.refit()
        if trial.total_cost < mixture.total_cost:
            trial.explain(np.arange(trial.explained.max(initial=0) + 1))
            if trial.total_cost < mixture.total_cost:
                mixture = trial
    return mixture


def _doubted(mixture: Mixture) -> list[int]:
    """The units that rest on the fewest sweeps or the least evidence."""
    doubt = np.maximum(mixture.looseness / 0.4, 4 * UNIT_COST / (mixture.evidence() + 1))
    order = np.argsort(-doubt, kind="stable")[:_MAX_DOUBTED]
    return [int(unit) for unit in order if doubt[unit] > 1]


@cache
def _combinations(n: int) -> tuple[Ints, Floats]:
    """Two or three neighbouring units and their signs. A pair's third has the sign 0."""
    rows = []
    for first in range(n):
        others = range(first + 1, min(n, first + _NEIGHBOURS))
        for second in others:
            rows += [(first, second, first, *signs, 0) for signs in ((1, 1), (1, -1), (-1, 1))]
        for pair in itertools.combinations(others, 2):
            rows += [(first, *pair, *signs) for signs in ((1, 1, -1), (1, -1, 1), (-1, 1, 1))]
    table = np.array(rows)
    return table[:, :3], table[:, 3:].astype(float)
