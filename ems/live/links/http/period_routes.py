"""The books, the curtailments and the power of a day, a month or a year."""

from collections.abc import Callable, Iterator
from itertools import islice
from math import inf
from typing import Any

from aiohttp import web

from ems.base.finite import finite
from ems.base.texts import translated
from ems.base.time_slots import stamp
from ems.live.cycle.controller import Controller
from ems.live.links.http.history_routes import MOST_ROWS, HistoryRoutes, Span, asked_language
from ems.live.links.http.parsing import only
from ems.live.links.replies import JSON, csv_headers, encode, refuse
from ems.live.statements import period_sheets
from ems.live.statements.csv_file import as_csv
from ems.live.statements.curtailment_list import Curtailment, curtailments
from ems.live.statements.period_books import Books, Reader
from ems.live.statements.periods import Period, day_at, period_of

_KEEP_S = 10.0
_POWER_STEP_S = 900

_Write = Callable[[Period, str, float], bytes]  # from the period, the language and the time


class _TooMany(Exception):
    """Several requests may wait for one answer, and each needs a refusal of its own."""


class PeriodRoutes:
    def __init__(self, controller: Controller, records: HistoryRoutes) -> None:
        self._controller, self._records = controller, records
        self._store, self._site = controller.store, controller.site

    def add_to(self, app: web.Application) -> None:
        for name, write in {
            "books": self._books_json,
            "books.csv": self._books_csv,
            "curtailments": self._curtailments_json,
            "curtailments.csv": self._curtailments_csv,
            "power.csv": self._power_csv,
        }.items():
            app.router.add_get(f"/api/v1/{name}", self._handler(name, write))

    def _handler(self, name: str, write: _Write) -> Callable[[web.Request], Any]:
        subject, is_csv = name.removesuffix(".csv"), name.endswith(".csv")

        async def serve(request: web.Request) -> web.StreamResponse:
            only(request, "period", "language")
            now_s, language = self._records.now_s(), asked_language(request)
            period = self._period(request.query.get("period"), now_s)
            if period.kind == "all" and subject != "books":
                raise refuse(400, "period: give a day, a month or a year")

            def body() -> bytes:
                if now_s < period.end_s + 86_400:
                    self._store.flush(timeout_s=2)
                return write(period, language, now_s)

            try:
                answer = await self._records.shared((name, period, language), _KEEP_S, body)
            except _TooMany:
                text = f"that is over {MOST_ROWS} curtailments; ask for a shorter period"
                raise refuse(400, text) from None
            headers = csv_headers(f"{subject}-{period.name}") if is_csv else {"Content-Type": JSON}
            return await self._records.send(request, answer, headers)

        return serve

    def _period(self, text: str | None, now_s: float) -> Period:
        timezone = self._site.site.timezone
        try:
            return period_of(text, timezone) if text else day_at(now_s, timezone)
        except ValueError as error:
            raise refuse(400, f"period: {error}") from None

    def _books(self, period: Period, now_s: float) -> tuple[Reader, Books]:
        return self._store.read(lambda db: (reader := Reader(db, now_s), reader.books(period)))

    def _books_json(self, period: Period, language: str, now_s: float) -> bytes:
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

    def _books_csv(self, period: Period, language: str, now_s: float) -> bytes:
        return as_csv(*period_sheets.books_table(self._books(period, now_s)[1]), language)

    def _curtailments(self, period: Period, now_s: float) -> list[Curtailment]:
        found = self._store.read(
            lambda db: list(islice(curtailments(db, self._site, period, now_s), MOST_ROWS + 1))
        )
        if len(found) > MOST_ROWS:
            raise _TooMany
        return sorted(found, key=lambda each: each.start_s)

    def _curtailments_json(self, period: Period, language: str, now_s: float) -> bytes:
        found = self._curtailments(period, now_s)
        rows = (encode(translated(_curtailment_dict(each), language)) for each in found)
        return b'{"period":"%b","curtailments":[%b]}' % (period.name.encode(), b",".join(rows))

    def _curtailments_csv(self, period: Period, language: str, now_s: float) -> bytes:
        found = self._curtailments(period, now_s)
        rows = (period_sheets.curtailment_row(each, period.zone) for each in found)
        return as_csv(period_sheets.CURTAILMENTS, rows, language)

    def _power_csv(self, period: Period, language: str, now_s: float) -> bytes:
        def means() -> Iterator[dict[str, Any]]:
            for piece in self._records.pieces(Span(period.start_s, period.end_s, _POWER_STEP_S)):
                yield from piece

        return as_csv(period_sheets.POWER, period_sheets.power_rows(means(), period.zone), language)


def _books_dict(books: Books) -> dict[str, Any]:
    strategies = {use: _rounded(own) for use, own in books.strategies().items()}
    return {"period": books.name, **_rounded(books.figures()), "strategies": strategies}


def _curtailment_dict(each: Curtailment) -> dict[str, Any]:
    figures = each._asdict()
    times = {name: stamp(figures.pop(f"{name}_s")) for name in ("start", "end")}
    return times | _rounded(finite(figures))


def _rounded(figures: dict[str, Any]) -> dict[str, Any]:
    return {k: round(v, 5) + 0.0 if isinstance(v, float) else v for k, v in figures.items()}
