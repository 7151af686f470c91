"""A result with everything that the display needs measured, ready to hand to the GUI thread."""

from dataclasses import dataclass

from mamucs.result import Result
from mamucs.scan_figures import ScanFigures
from mamucs.units.features import describe
from mamucs.units.sizes import SizeDistribution, size_distribution
from mamucs.units.table import FeatureTable, feature_table


@dataclass(frozen=True, eq=False)
class Findings:
    result: Result
    stimulus_unit: str
    features: FeatureTable
    sizes: SizeDistribution | None
    scan: ScanFigures | None = None

    @classmethod
    def of(cls, result: Result, stimulus_unit: str) -> "Findings":
        features = feature_table([describe(unit) for unit in result.units], stimulus_unit)
        return cls(
            result, stimulus_unit, features, size_distribution(result.units), result.scan_figures
        )


NOTHING = Findings.of(Result(""), "")
