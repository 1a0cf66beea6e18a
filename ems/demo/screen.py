"""The demo in a terminal."""

import textwrap
import time
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

from ems.live.cycle.controller import Controller
from ems.live.cycle.status import status
from ems.live.web.wording import sentence
from ems.site import Site

_COLOURS = {"curtailment": "yellow", "self_consumption": "green", "intraday": "cyan"}
_BLOCKS = "▁▂▃▄▅▆▇█"
_SLOTS = 48


class Screen:
    def __init__(self, site: Site, live: Live, token: str) -> None:
        self._site, self._live, self._console, self._token = site, live, live.console, token
        self._zone, self._drawn_s = ZoneInfo(site.site.timezone), 0.0
        self._day: dict[int, tuple[float, float, float, str]] = {}
        self._clock = ""
        self._said, self._summed_up = ("", -1), False

    def draw(self, controller: Controller) -> None:
        if controller.cycles == 1:  # only now does the address answer
            welcome = f"A day in a simulated park. Watch it at http://{self._site.http.listen}/"
            welcome += f" and stop it there with the token {self._token}"
            self._console.print(welcome, soft_wrap=True, markup=False)
        self._note(controller)
        if self._console.is_terminal and time.monotonic() - self._drawn_s > 0.2:
            self._drawn_s = time.monotonic()
            self._live.update(self._render(controller), refresh=True)

    def sum_up(self, controller: Controller) -> None:
        if not self._summed_up:
            self._summed_up = True
            self._live.stop()
            self._console.print(_summary(status(controller)))

    def tell_of_staying(self) -> None:
        text = f"The page stays open at http://{self._site.http.listen}/ until you press Ctrl-C."
        self._console.print(text, soft_wrap=True, markup=False)

    def _note(self, controller: Controller) -> None:
        """Keep each half hour's strongest moment. Without a terminal, print what changes."""
        if (cycle := controller.last) is None:
            return
        now = datetime.fromtimestamp(cycle.view.time_s, self._zone)
        self._clock, slot = f"{now:%H:%M}", now.hour * 2 + now.minute // 30
        power_kw, reason = cycle.decision.setpoint_kw, controller.reason
        _, _, strongest_kw, by = self._day.get(slot, (0, 0, 0.0, "idle"))
        if abs(power_kw) > abs(strongest_kw):
            strongest_kw, by = power_kw, reason
        self._day[slot] = cycle.metered.available_kw, cycle.soc_pct, strongest_kw, by
        news = controller.state == "running" and reason != self._said[0] and slot != self._said[1]
        if news and not self._console.is_terminal:
            self._said = reason, slot
            line = f"{self._clock} {reason:17}{cycle.soc_pct:3.0f} %  {sentence(controller)}"
            self._console.print(line, soft_wrap=True)

    def _render(self, controller: Controller) -> RenderableType:
        now = status(controller)
        rows = Table.grid(
            Column(width=11), Column(justify="right", width=10), Column(), padding=(0, 1)
        )
        sun_kw, power_kw = self._site.site.generation_kw or 1, self._site.battery.power_kw
        rows.add_row("Sun", _number(now["available_kw"], "kW"), self._spark(0, sun_kw, "orange1"))
        rows.add_row("Stored", _number(now["soc_pct"], "%"), self._spark(1, 100, "blue"))
        rows.add_row("Battery", _number(now["battery_kw"], "kW"), self._spark(2, power_kw, None))
        hours = "".join(f"{hour:02}:00{'':7}" for hour in (0, 6, 12, 18))
        rows.add_row("Grid", _number(now["grid_kw"], "kW"), hours)
        rows.add_row("Limit", _number(now["limit_pct"], "%"))
        rows.add_row("Signal", _number(now["signal_kw"], "kW"))
        stack = Table("Priority", "Band that it leaves, kW", Column(width=14), box=box.SIMPLE_HEAD)
        for each in (each for each in now["stack"] if each["name"] != "manual"):
            name = each["name"]
            verdict = "overruled" if name in now["overruled"] else ""
            verdict = "sets the power" if name == now["reason"] else verdict
            band = f"{each['low_kw']:6.0f} to {each['high_kw']:6.0f}"
            stack.add_row(name, band, verdict, style=_COLOURS.get(name))
        # Always two lines, so that the panel does not jump.
        said = [*textwrap.wrap(sentence(controller), 74, max_lines=2), ""][:2]
        body = Group(rows, stack, Text("\n".join(said), "bold"))
        return Panel(body, title=f"{self._clock}, {now['state']}", width=78)

    def _spark(self, column: int, full: float, colour: str | None) -> Text:
        text = Text()
        for slot in range(_SLOTS):
            if row := self._day.get(slot):
                share = abs(float(row[column])) / full
                level = min(int(share * len(_BLOCKS)), len(_BLOCKS) - 1) if share > 0 else 0
                text.append(_BLOCKS[level], colour or _COLOURS.get(row[3], "bright_black"))
        return text


def _summary(now: dict[str, Any]) -> RenderableType:
    columns = (Column(name, justify="right") for name in ("Charged", "Discharged", "Gain"))
    table = Table(
        "Strategy", *columns, box=box.SIMPLE_HEAD, title="Summary of the day", title_justify="left"
    )
    for name, colour in _COLOURS.items():
        booked = now["uses"][name]
        energy = _number(booked["charged_kwh"], "kWh"), _number(booked["discharged_kwh"], "kWh")
        table.add_row(name, *energy, _number(booked["gain_eur"], "EUR"), style=colour)
    totals, aged = now["totals"], now["units"][0]["health"]
    return Group(
        table,
        f"Captured {totals['captured_kwh']:,.0f} kWh that the limit would have cut; "
        f"{totals['curtailed_kwh']:,.0f} kWh were still cut.",
        f"{aged['full_cycles']:.2f} full cycles used "
        f"{100 * aged['damage']:.4f} % of the cycle life.",
        f"{now['cycles']:,} control cycles ran over Modbus.",
    )


def _number(value: float | None, unit: str) -> str:
    return "-" if value is None else f"{round(value):,} {unit}"
