"""Options of the commands that read lab files. Each is a field of `ReadOptions`."""

from typing import Annotated, Any

import typer


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Where the file does not say")


StimulusUnit = Annotated[str | None, _option("mA, V, µA or A.", "UNIT")]
ResponseUnit = Annotated[str | None, _option("mV, µV (or uV) or V.", "UNIT")]
TimeUnit = Annotated[str | None, _option("ms, s or µs, for a table of sweeps.", "UNIT")]
StimulusChannel = Annotated[
    str | None, _option("The stimulus channel, column or variable, by name or number.", "NAME")
]
ResponseChannel = Annotated[
    str | None, _option("The response channel, column or variable, by name or number.", "NAME")
]
Sheet = Annotated[str | None, _option("The sheet of a workbook, by name or number.", "NAME")]
SweepsIn = Annotated[str | None, _option("Whether sweeps are in columns or rows.", "WAY")]
Decimal = Annotated[str | None, _option("The decimal mark: point or comma.", "MARK")]
RateHz = Annotated[float | None, _option("The sampling rate of a MATLAB or TDMS file.", "HZ")]
