"""`mamucs bench`: accuracy against simulated truth."""

import re
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from mamucs.cli.common import JsonOption, SetOption, err, out, parse_settings, print_json
from mamucs.errors import InputError

if TYPE_CHECKING:
    from mamucs.bench.scores import MethodScores
    from mamucs.bench.tables import TextTable
    from mamucs.bench.trial import Task, Trial

_PLOT_FORMATS = ("png", "svg", "pdf")
_MOST_UNITS = 2000


def command(
    method: Annotated[
        list[str] | None,
        typer.Option(help="A method to run; repeat it, or use commas. By default all."),
    ] = None,
    patients: Annotated[int, typer.Option(min=1, max=100_000, help="How many patients.")] = 24,
    units: Annotated[
        str, typer.Option(metavar="LOW-HIGH", help="The range of true counts, or one count.")
    ] = "5-400",
    cohort: Annotated[
        str, typer.Option(help="held-out to report, or tuning to develop a method.")
    ] = "held-out",
    seed: Annotated[
        int, typer.Option(min=0, max=900_000, help="The number of the cohort's first patient.")
    ] = 0,
    protocol: Annotated[str, typer.Option(help="A protocol's name or file.")] = "thenar",
    rig: Annotated[
        str, typer.Option(help="sim, or module:factory for another model that has a true_count.")
    ] = "sim",
    settings: SetOption = None,
    retest: Annotated[
        bool, typer.Option("--retest", help="Examine each patient again, with new electrodes.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=61, help="Processes to use. By default one a core.")
    ] = None,
    worst: Annotated[
        int, typer.Option(min=0, metavar="N", help="List each method's N largest errors.")
    ] = 0,
    plot: Annotated[
        Path | None, typer.Option(help="Plot count against truth to a new PNG, SVG or PDF.")
    ] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the tables as Markdown.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Run counting methods side by side on the same simulated patients, and score them."""
    from mamucs.bench.cohort import SIMULATOR_RIGS, plain_patients, simulated_patients
    from mamucs.bench.run import plan
    from mamucs.bench.scores import score_methods
    from mamucs.files.writing import new_file
    from mamucs.protocol import load_protocol
    from mamucs.result import METHODS

    if markdown and as_json:
        raise InputError("Give --markdown or --json, not both.")
    image_format = _plot_format(plot)
    methods = [name.strip() for names in method or METHODS for name in names.split(",")]
    draw = simulated_patients if rig in SIMULATOR_RIGS else plain_patients
    fixed = parse_settings(settings)
    if "seed" in fixed:
        raise InputError("Each patient has a seed of their own. Use --seed to choose the first.")
    options = [each | fixed for each in draw(cohort, patients, _parse_units(units), seed)]
    tasks = plan(methods, options, rig, load_protocol(protocol), retest=retest)
    title = f"{patients} {cohort} patients, protocol {protocol}, rig {rig}"
    with ExitStack() as stack:
        draft = stack.enter_context(new_file(plot)) if plot else None  # refuse before the long run
        scores = score_methods(_run(tasks, jobs))
        if draft:
            from mamucs.bench.plot import render_plot

            draft.write_bytes(render_plot(scores, title, image_format))
    if as_json:
        for each in scores:
            print_json({"cohort": cohort, "protocol": protocol, "rig": rig, **each.to_json()})
    else:
        _show(scores, title, worst, markdown)


def _plot_format(plot: Path | None) -> str:
    image_format = plot.suffix.lower().lstrip(".") if plot else _PLOT_FORMATS[0]
    if image_format not in _PLOT_FORMATS:
        raise InputError(f"--plot must end in .png, .svg or .pdf, which '{plot}' does not.")
    return image_format


def _parse_units(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", text):
        low, high = int(match[1]), int(match[2] or match[1])
        if 1 <= low <= high <= _MOST_UNITS:
            return low, high
    raise InputError(
        f"--units takes a count or a range, such as 5-300, within 1-{_MOST_UNITS}; not '{text}'."
    )


def _run(tasks: Sequence["Task"], jobs: int | None) -> list["Trial"]:
    from mamucs.bench.run import run_tasks

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
    trials = []
    with bar, closing(run_tasks(tasks, jobs)) as running:
        for trial in bar.track(running, len(tasks), description="Examining"):
            trials.append(trial)
            if not err.is_terminal and 10 * len(trials) % len(tasks) < 10:  # a log gets ten lines
                err.print(f"Examined {len(trials)} of {len(tasks)}")
    return trials


def _show(scores: Sequence["MethodScores"], title: str, worst: int, markdown: bool) -> None:
    from mamucs.bench.tables import failures_table, summary_tables, worst_table

    out.print(f"{title}\n", soft_wrap=True)
    for table in (*summary_tables(scores), failures_table(scores), worst_table(scores, worst)):
        if table.rows and markdown:
            out.print(table.markdown(), soft_wrap=True)
        elif table.rows:
            out.print(_terminal(table), "")


def _terminal(table: "TextTable") -> Table:
    shown = Table(
        title=table.title, title_justify="left", box=box.SIMPLE_HEAD, padding=0, show_edge=False
    )
    for head, is_text in zip(table.heads, table.text_columns, strict=True):
        stacked = head if is_text else head.replace(" ", "\n", 1)
        shown.add_column(stacked, justify="left" if is_text else "right", overflow="fold")
    for row in table.rows:
        shown.add_row(*row)
    return shown
