"""Finding templates that are only a new mix of units already seen."""

from itertools import permutations

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.classic.classifiers import Classifier


def redundant_templates(ranked_uv: Floats, classifier: Classifier) -> dict[int, tuple[int, int]]:
    """Row m is redundant if T[m] − T[q] equals T[j] − T[i] for distinct earlier rows i, j, q.

    Row 0 is the baseline. Successive equal units are not alternation, however many there are.
    Returns each redundant row with the pair (i, j) whose difference recurs in it.
    """
    redundant = {}
    steps_uv = np.diff(ranked_uv, axis=0)
    for m in range(3, len(ranked_uv)):
        i, j, q = np.array([t for t in permutations(range(m), 3) if t[0] < t[1]]).T
        same = classifier.equal(ranked_uv[m] - ranked_uv[q], ranked_uv[j] - ranked_uv[i])
        unlike = np.flatnonzero(~classifier.equal(steps_uv[:m], steps_uv[m - 1]))
        same &= np.minimum(i, q) <= unlike.max(initial=-1)
        if same.any():
            first = int(same.argmax())
            redundant[m] = int(i[first]), int(j[first])
    return redundant
