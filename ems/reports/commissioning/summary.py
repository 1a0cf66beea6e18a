"""The findings of a check, for a terminal."""

from collections.abc import Iterator

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Column, Table

from ems.live.commissioning.check import Findings
from ems.live.commissioning.outcome import Outcome
from ems.live.commissioning.snapshot import Reading
from ems.site import Site


def show(site: Site, report: Findings) -> None:
    console, readings = Console(markup=False, highlight=False, emoji=False), report.readings
    if report.outcome:
        console.print(_results(report.outcome))
    elif readings:
        console.print(_readings(site, readings))
    for text in report.failures:
        console.print(f"error: {text}", style="red", soft_wrap=True)
    for text in report.warnings:
        console.print(f"warning: {text}", style="yellow", soft_wrap=True)
    console.print("\n".join(_conclusion(site, report)), soft_wrap=True)


def _conclusion(site: Site, report: Findings) -> Iterator[str]:
    if outcome := report.outcome:
        yield f"Verdict: {outcome.verdict}."
        if report.protocol:
            yield f"The protocol is in {report.protocol}"
        if outcome.site_lines:
            yield f"Set these keys in their tables in {site.file}, and exercise again:"
            yield f"\n{outcome.site_lines}"
        return
    readings = report.readings.values()
    answered = f"{sum(not each.error for each in readings)} of {len(readings)} devices answer"
    verdict = answered if readings else "It has no devices, which suits studies"
    yield f"{site.file} {'fails the check' if report.failures else 'is valid'}. {verdict}."
    if any(each.error and not each.asleep for each in readings):
        yield (
            "Check each address and unit, and that Modbus is switched on in the device. "
            "Without hardware, start `ems sim` on this file first."
        )


def _readings(site: Site, readings: dict[str, Reading]) -> Table:
    table = Table("Device", "Role", "Quantity", Column("Value", justify="right"), box=SIMPLE_HEAD)
    for name, reading in readings.items():
        rows = [(key, f"{round(value, 3):,.10g}") for key, value in reading.values.items()]
        for place, row in enumerate(rows or [("no answer" if reading.error else "no values", "")]):
            table.add_row(*((name, site.devices[name].role) if place == 0 else ("", "")), *row)
    return table


def _results(outcome: Outcome) -> Table:
    heads = (Column(head, no_wrap=True) for head in ("Device", "Test", "Verdict"))
    table = Table(*heads, "Result", box=SIMPLE_HEAD)
    for name, results in outcome.results.items():
        for place, (subject, result) in enumerate(results.items()):
            table.add_row("" if place else name, subject, result.verdict, result.text)
    return table
