"""The books, the curtailments and the power of a day, a month or a year."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from math import inf
from typing import Any, NamedTuple

from aiohttp import web

from ems.base.finite import finite
from ems.base.texts import translated
from ems.base.time_slots import stamp
from ems.live.cycle.controller import Controller
from ems.live.links.http.exports import Exports
from ems.live.links.http.history_routes import MOST_ROWS, HistoryRoutes, asked_language
from ems.live.links.http.parsing import only
from ems.live.links.replies import JSON, csv_headers, encode, refuse
from ems.live.statements import period_sheets
from ems.live.statements.csv_file import as_csv
from ems.live.statements.curtailment_list import Curtailment, curtailments
from ems.live.statements.period_books import Books, Reader
from ems.live.statements.periods import Period, day_at, period_of
from ems.live.store import history
from strategies.view import QUARTER_S

_KEEP_S = 10.0
_POWER_PIECE_S = 4 * 86_400


class _Asked(NamedTuple):
    period: Period
    language: str
    now_s: float


class _TooMany(Exception):
    """Several requests may wait for one answer, and each needs a refusal of its own."""


class PeriodRoutes:
    def __init__(self, controller: Controller, records: HistoryRoutes, exports: Exports) -> None:
        self._store, self._site = controller.store, controller.site
        self._records, self._exports = records, exports

    def add_to(self, app: web.Application) -> None:
        for name, write in {
            "books": self._books_json,
            "books.csv": self._books_csv,
            "curtailments": self._curtailments_json,
            "curtailments.csv": self._curtailments_csv,
        }.items():
            app.router.add_get(f"/api/v1/{name}", partial(self._serve, name, write))
        app.router.add_get("/api/v1/power.csv", self._power)

    async def _serve(
        self, name: str, write: Callable[[_Asked], bytes], request: web.Request
    ) -> web.StreamResponse:
        subject, _, suffix = name.partition(".")
        asked = self._asked(request, or_all=subject == "books")

        def body() -> bytes:
            self._catch_up(asked)
            return write(asked)

        try:
            answer = await self._records.shared((name, *asked[:2]), _KEEP_S, body)
        except _TooMany:
            text = f"that is over {MOST_ROWS} curtailments; ask for a shorter period"
            raise refuse(400, text) from None
        as_file = csv_headers(f"{subject}-{asked.period.name}")
        return await self._records.send(
            request, answer, as_file if suffix else {"Content-Type": JSON}
        )

    async def _power(self, request: web.Request) -> web.StreamResponse:
        period, language, _ = asked = self._asked(request, or_all=False)

        def means() -> Iterator[dict[str, Any]]:
            self._catch_up(asked)
            for start_s in range(int(period.start_s), int(period.end_s), _POWER_PIECE_S):
                end_s = min(start_s + _POWER_PIECE_S, period.end_s)
                piece = partial(history.read, start_s=start_s, end_s=end_s, step_s=QUARTER_S)
                yield from self._store.read(piece)

        rows = period_sheets.power_rows(means(), period.zone)
        pieces = as_csv(period_sheets.POWER, rows, language)
        return await self._exports.send(request, pieces, csv_headers(f"power-{period.name}"))

    def _asked(self, request: web.Request, or_all: bool) -> _Asked:
        only(request, "period", "language")
        text, now_s = request.query.get("period"), self._records.now_s()
        if text == "all" and not or_all:
            raise refuse(400, "period: give a day, a month or a year")
        timezone = self._site.site.timezone
        try:
            period = period_of(text, timezone) if text else day_at(now_s, timezone)
        except ValueError as error:
            raise refuse(400, f"period: {error}") from None
        return _Asked(period, asked_language(request), now_s)

    def _catch_up(self, asked: _Asked) -> None:
        """What still waits in the store's queue would look like a gap."""
        if asked.now_s < asked.period.end_s + 86_400:
            self._store.flush(timeout_s=2)

    def _books(self, period: Period, now_s: float) -> tuple[Reader, Books]:
        return self._store.read(lambda db: (reader := Reader(db, now_s), reader.books(period)))

    def _books_json(self, asked: _Asked) -> bytes:
        period, language, now_s = asked
        reader, books = self._books(period, now_s)
        bounded, since_s = period.kind != "all", reader.recorded_since_s
        answer = _books_dict(books) | {
            "timezone": self._site.site.timezone,
            "start": stamp(period.start_s) if bounded else None,
            "end": stamp(period.end_s) if bounded else None,
            "recorded_since": stamp(since_s) if since_s < inf else None,
            "titles": {use: period_sheets.title_of(use) for use in books.strategies()},
            "notes": list(period_sheets.gap_notes(reader, period, books)),
            "parts": list(map(_books_dict, books.parts)),
        }
        return encode(translated(answer, language))

    def _books_csv(self, asked: _Asked) -> bytes:
        period, language, now_s = asked
        return b"".join(as_csv(*period_sheets.books_table(self._books(period, now_s)[1]), language))

    def _curtailments(self, period: Period, now_s: float) -> list[Curtailment]:
        found = self._store.read(
            lambda db: list(islice(curtailments(db, self._site, period, now_s), MOST_ROWS + 1))
        )
        if len(found) > MOST_ROWS:
            raise _TooMany
        return sorted(found, key=lambda each: each.start_s)

    def _curtailments_json(self, asked: _Asked) -> bytes:
        period, language, now_s = asked
        found = self._curtailments(period, now_s)
        rows = (encode(translated(_curtailment_dict(each), language)) for each in found)
        return b'{"period":"%b","curtailments":[%b]}' % (period.name.encode(), b",".join(rows))

    def _curtailments_csv(self, asked: _Asked) -> bytes:
        period, language, now_s = asked
        found = self._curtailments(period, now_s)
        rows = (period_sheets.curtailment_row(each, period.zone) for each in found)
        return b"".join(as_csv(period_sheets.CURTAILMENTS, rows, language))


def _books_dict(books: Books) -> dict[str, Any]:
    strategies = {use: _rounded(own) for use, own in books.strategies().items()}
    return {"period": books.name, **_rounded(books.figures()), "strategies": strategies}


def _curtailment_dict(each: Curtailment) -> dict[str, Any]:
    figures = each._asdict()
    times = {name: stamp(figures.pop(f"{name}_s")) for name in ("start", "end")}
    return times | _rounded(finite(figures))


def _rounded(figures: dict[str, Any]) -> dict[str, Any]:
    return {k: round(v, 5) + 0.0 if isinstance(v, float) else v for k, v in figures.items()}
