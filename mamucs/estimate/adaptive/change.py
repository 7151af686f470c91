"""The change in count between two visits, from both visits' measures together.

How uneven a muscle's units are, and how they differ in shape, is most of one count's error, but
is nearly the same at the next visit. So the change leans less on the noisy clues to those, and
more on the scatter across the maximal response, which no shared jitter touches. The size of the
response is not used: new electrodes change it, and sprouting hides a loss from it.
"""

from collections.abc import Mapping

import numpy as np

from mamucs.estimate.adaptive.networks import Network, load_networks

# Each of these is a log that rises or falls with the count.
TERMS = (
    "count",
    "by_units",
    "by_both",
    "by_scatter",
    "by_scatter_at_foot",
    "by_both_at_foot",
    "even_count",
    "across_scatter",
    "along_size_at_foot",
    "mean_novelty_6",
    "mean_first_gap",
    "sample_spread",
    "sweeps_on_the_rise",
    "mean_noise",
)
# Noise changes what a term means, so the weights depend on these, averaged over the two visits.
_SETTING = ("count", "log_width", "solved_share", "mean_across_noise", "jitter_percent")
_ALIKE = ("log_width", "mean_across_noise", "jitter_percent", "mean_across_over_along")
LEAST_LOG_REACH = 0.015


def log_change(
    first: Mapping[str, float], second: Mapping[str, float], network: Network | None = None
) -> tuple[float, float, float]:
    """The 5%, 50% and 95% points of ln(second count / first), from each `Result.measures`."""
    said = (network or load_networks()["change"]).one(setting_of(first, second))
    reach = float(np.exp(said["log_reach"]))
    middle = second["count"] - first["count"]
    middle += reach * sum(said[f"{name}_weight"] * (second[name] - first[name]) for name in TERMS)
    reach = float(np.exp(said["log_scale"])) * (reach + LEAST_LOG_REACH)
    return middle - reach, middle, middle + reach


def setting_of(first: Mapping[str, float], second: Mapping[str, float]) -> dict[str, float]:
    """The same whichever visit comes first, so that swapping them only turns the sign."""
    return {
        **{name: (first[name] + second[name]) / 2 for name in _SETTING},
        **{f"{name}_apart": abs(first[name] - second[name]) for name in _ALIKE},
    }
