"""Finding units one at a time, from one end of the curve towards the other."""

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.adaptive.mixture import UNIT_COST, Mixture
from mamucs.estimate.adaptive.repair import drop_needless, untangle

_MAX_UNITS = 90
_MAX_STEPS = 170
_AHEAD = 28  # sweeps past the first unexplained one, by which a new unit is judged
_BEHIND = 24
_PROPOSERS = 6
_PROPOSALS = 14  # by each
_SETS = 32  # of known units, tried with the new one in each sweep
_MAX_OVERLOOKED = 10
_MAX_FAILURES = 3
_LOST_WINDOW = 20
_LOST_SHARE = 0.55


def grow(mixture: Mixture, limit: float) -> float:
    """Add units until `limit`, or until they overlap too much. Returns the level reached."""
    n = mixture.level.size
    mixture.explain(np.arange(n))
    mixture.costs[_first_run_of_misses(mixture) + _AHEAD :] = mixture.ceiling
    mixture.refit()
    front = 0
    for _ in range(_MAX_STEPS):
        front = _advance(mixture, front)
        if front == n:
            return np.inf
        if mixture.level[front] > limit:
            break
        missed = mixture.costs[max(0, front - _LOST_WINDOW) : front] >= mixture.ceiling
        if missed.sum() > _LOST_SHARE * _LOST_WINDOW or len(mixture) >= _MAX_UNITS:
            front -= missed.size - int(missed.argmax()) if missed.any() else 0
            break
        rows = np.arange(max(0, front - _BEHIND), min(n, front + _AHEAD))
        before = int((mixture.costs < mixture.ceiling).sum())
        if _add_unit(mixture, rows, front):
            _settle(mixture, rows)
        if (mixture.costs < mixture.ceiling).sum() <= before:
            front += 2
    return float(mixture.level[min(front, n - 1)])


def add_missed(mixture: Mixture, reached: float) -> None:
    """Try again for the sweeps that were passed over, now that the units above them are known."""
    front, n = 0, int(np.searchsorted(mixture.level, reached))
    for _ in range(12):
        missed = np.flatnonzero(mixture.costs[front:n] >= mixture.ceiling) + front
        paired = missed[:-1][np.diff(missed) < _AHEAD]
        if paired.size == 0:
            return
        front = int(paired[0])
        rows = np.arange(max(0, front - _BEHIND), min(mixture.level.size, front + _AHEAD))
        if _add_unit(mixture, rows, front):
            _settle(mixture, rows)
        front = int(missed[np.searchsorted(missed, front + _AHEAD // 2) - 1]) + 1


def add_overlooked(mixture: Mixture) -> Mixture:
    """Try a unit wherever many sweeps fit a little ill, though none so ill as to be unexplained."""
    n, d = mixture.points.shape
    tried, failures = np.zeros(n, dtype=bool), 0
    for _ in range(_MAX_OVERLOOKED):
        white = mixture.residuals(np.arange(n))[:, None] @ mixture.whiteners
        excess = ((white**2).sum(axis=(1, 2)) / 2 - 0.7 * d).clip(0, 12)
        around = np.convolve(excess * ~tried, np.hanning(_AHEAD + 1), mode="same")[:n]
        middle = int(around.argmax())
        if around[middle] < 8 or failures == _MAX_FAILURES:
            break
        rows = np.arange(max(0, middle - _AHEAD), min(n, middle + _AHEAD))
        worst = np.argsort(-excess[rows] * (abs(rows - middle) < _AHEAD / 2), kind="stable")
        trial = mixture.copy()
        if _add_proposed(trial, rows, worst[:_PROPOSERS], 0):
            rows = np.union1d(rows, trial.near(trial.thresholds[-1], sds=4))
            trial.explain(rows)
            _settle(trial, rows)
            for _ in range(2):
                trial.explain(rows)
                trial.refit()
            if trial.total_cost < mixture.total_cost - 1:
                trial.explain(np.arange(n))
        if trial.total_cost < mixture.total_cost - 1:
            mixture = trial
        else:
            tried[max(0, middle - _AHEAD // 2) : middle + _AHEAD // 2] = True
            failures += 1
    return mixture


def _first_run_of_misses(mixture: Mixture) -> int:
    return int(np.searchsorted(np.cumsum(mixture.costs >= mixture.ceiling), 3))


def _advance(mixture: Mixture, front: int) -> int:
    """Move on to the first sweep that the known units do not explain."""
    n = mixture.level.size
    while front < n:
        rows = np.arange(front, min(n, front + _AHEAD))
        missed = rows[mixture.costs[rows] >= mixture.ceiling]
        if missed.size:
            mixture.explain(missed)
        missed = missed[mixture.costs[missed] >= mixture.ceiling]
        if missed.size and missed[0] < front + 4:
            return int(missed[0])
        front = int(missed[0]) if missed.size else int(rows[-1]) + 1
        mixture.refit()
    return n


def _settle(mixture: Mixture, rows: Ints) -> None:
    mixture.refit()
    mixture.explain(rows)
    mixture.refit()
    if untangle(mixture, newest=True) | drop_needless(mixture):
        mixture.explain(rows)
        mixture.refit()


def _add_unit(mixture: Mixture, rows: Ints, front: int) -> bool:
    """Add a unit for the first unexplained sweeps from `front` on, if one repays its cost."""
    rows = rows[rows >= front - 6]
    missed = np.flatnonzero((mixture.costs[rows] >= mixture.ceiling) & (rows >= front))
    return _add_proposed(mixture, rows, missed[:_PROPOSERS], UNIT_COST)


def _add_proposed(mixture: Mixture, rows: Ints, proposers: Ints, least: float) -> bool:
    """Each proposal is what one sweep leaves over, given one set of known units."""
    residuals, prior = _leftovers(mixture, rows)
    oddness = _oddness(mixture, residuals[proposers])
    chosen = np.argsort(prior[proposers] + oddness, axis=1, kind="stable")[:, :_PROPOSALS]
    waves = residuals[proposers[:, None], chosen].reshape(-1, residuals.shape[2])

    # Both the proposal and the sweep it is tried on carry noise.
    whiten = mixture.whiteners[rows[proposers[-1]]] / np.sqrt(2 * 1.4)
    left, new = residuals.reshape(-1, waves.shape[1]) @ whiten, waves @ whiten
    costs = ((left**2).sum(axis=1) + prior.ravel())[:, None] - 2 * left @ new.T
    costs = costs.reshape(rows.size, -1, len(new)).min(axis=1) + (new**2).sum(axis=1) + 0.7
    gains = np.maximum(mixture.costs[rows, None] - costs, 0)
    scores = gains.sum(axis=0) - _oddness(mixture, waves)
    # A unit that leaves the earliest sweeps unexplained is probably two, firing together.
    early = gains[proposers].sum(axis=0)
    ranks = np.where(scores > least, early + 0.3 * scores, -np.inf)
    best = int(ranks.argmax())
    if not np.isfinite(ranks[best]):
        return False
    helped = rows[gains[:, best] >= min(3, gains[:, best].max())]
    mixture.add(waves[best], float(mixture.level[helped[:4]].mean()))
    mixture.explain(rows)
    return True


def _leftovers(mixture: Mixture, rows: Ints) -> tuple[Floats, Floats]:
    """For each sweep, the residuals and prior costs of the sets that a new unit might complete."""
    options = mixture.options(rows)
    size = np.log(options.squares + mixture.points.shape[1])
    kept = min(_SETS, size.shape[1])
    best = np.argpartition(options.prior + size, kept - 1, axis=1)[:, :kept]
    residuals = options.left[:, None] - options.switches[best] @ options.steps
    return residuals, np.take_along_axis(options.prior, best, axis=1)


def _oddness(mixture: Mixture, waves: Floats) -> Floats:
    """The cost of a waveform that is unlike the muscle's, such as one unit less another."""
    return 5 * np.maximum(0.6 - mixture.likeness(waves), 0)
