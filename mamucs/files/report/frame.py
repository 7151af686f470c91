"""The head and foot that every page shares."""

from collections.abc import Sequence

from mamucs.files.report.page import BLUE, FOOTER_MM, LABEL, ORANGE, Page, Style
from mamucs.version import __version__


def start_page(title: str, simulated: bool) -> Page:
    page = Page()
    page.write(title, Style(15, bold=True, colour=BLUE))
    page.y_mm -= LABEL.line_mm + 1
    page.write("Reviewed by " + "_" * 28, LABEL, align="right")
    page.y_mm += 1.8
    page.rule()
    page.y_mm += 2
    if simulated:
        top_mm = page.y_mm
        page.y_mm += 0.8
        page.write("SIMULATED DATA: not from a patient", Style(10, True, "white"), x_mm=3)
        page.y_mm += 0.8
        page.shade(top_mm, ORANGE)
        page.y_mm += 2
    return page


def finish_page(page: Page, provenance: Sequence[str]) -> None:
    page.y_mm = FOOTER_MM + 2
    page.rule()
    page.y_mm += 1
    for line in provenance:
        page.write(line, LABEL)
    page.write(
        f"Analysed by mamucs {__version__}, which is not a certified medical device. "
        "A count is an estimate, not a diagnosis.",
        LABEL,
    )
