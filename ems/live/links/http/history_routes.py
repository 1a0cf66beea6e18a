"""The store's records over HTTP. One thread reads them, and equal questions share an answer."""

import asyncio
import csv
import io
import math
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from aiohttp import web

from ems.base.csv_text import cell
from ems.base.errors import InputError
from ems.base.finite import finite
from ems.base.languages import language_code
from ems.base.texts import translated
from ems.base.time_slots import stamp
from ems.live.cycle.controller import Controller
from ems.live.links.http.parsing import moment_s, number, only
from ems.live.links.replies import JSON, UNREADABLE, csv_headers, encode, refuse
from ems.live.statements import STATEMENTS
from ems.live.statements.periods import month_of
from ems.live.statements.printable import as_html
from ems.live.statements.sheets import as_dict
from ems.live.statements.workbook import XLSX, as_workbook
from ems.live.store import StoreError
from ems.live.store.history import SAMPLE_COLUMNS
from ems.live.web.language import language_of

STATEMENT_FILES = {"xlsx": XLSX, "html": "text/html; charset=utf-8"}
MOST_ROWS = 10_000
MOST_EVENTS = 1000
MOST_READS_WAITING = 8
_USUAL_ROWS = 1500
_STEPS_S = (1, 5, 15, 60, 300, 900, 3600, 21_600, 86_400)
_LONGEST_S = 4e9
_ROWS_AT_ONCE = 500  # bounds the memory, and how long the encoder keeps the interpreter's lock
_CACHED_ANSWERS, _CACHED_BYTES = 32, 4_000_000
_SENDING_BYTES, _CHUNK_BYTES = 12_000_000, 32_768


class _Span(NamedTuple):
    start_s: float
    end_s: float
    step_s: float


class _Answer(NamedTuple):
    body: asyncio.Future[bytes]
    real_until_s: float
    clock_until_s: float  # a simulator's clock runs faster


class HistoryRoutes:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._store, self._clock = controller, controller.store, controller.clock
        self._site, self._audit = controller.site, controller.orders.audit
        self._thread = ThreadPoolExecutor(1, "records")
        self._answers: dict[Hashable, _Answer] = {}
        self._sending: list[bytes] = []

    async def close(self, app: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def history(self, request: web.Request) -> web.StreamResponse:
        body = await self._history(request, self._json)
        return await self.send(request, body, {"Content-Type": JSON})

    async def history_csv(self, request: web.Request) -> web.StreamResponse:
        body = await self._history(request, self._csv)
        return await self.send(request, body, csv_headers("history"))

    async def events(self, request: web.Request) -> web.StreamResponse:
        only(request, "limit", "kind", "before_s")
        limit = int(number(request, "limit", 1, MOST_EVENTS) or 100)
        asked = (limit, request.query.get("kind") or None, number(request, "before_s", 1, 1e11))
        body = await self.shared(
            (*asked, self._audit.entries),
            2.0,
            lambda: encode({"events": finite(self._store.events(*asked))}),
        )
        return await self.send(request, body, {"Content-Type": JSON})

    async def statement(self, name: str, request: web.Request) -> web.StreamResponse:
        only(request, "month", "sheets", "language")
        site, statement, most = self._site, STATEMENTS[name], number(request, "sheets", 1, 100)
        now_s, language = self.now_s(), asked_language(request)
        try:
            month = month_of(request.query.get("month"), site.site.timezone, now_s)
        except ValueError as error:
            raise refuse(400, f"month: {error}") from None
        headers, suffix = {"Content-Type": JSON}, request.path.partition(".")[2]
        if suffix:
            download = f'attachment; filename="{name}-{month.name}.{suffix}"'
            headers = {"Content-Type": STATEMENT_FILES[suffix], "Content-Disposition": download}

        def write() -> bytes:
            self._store.flush(timeout_s=2)
            found = self._store.read(lambda db: statement.gather(db, site, month, now_s))
            sheets = statement.sheets(site, found, now_s)
            del found  # the file can use its memory
            sheets = translated(sheets[: int(most or len(sheets))], language)
            parts = site, translated(statement.title, language), month, sheets
            if suffix == "html":
                return as_html(*parts, language)
            return as_workbook(*parts) if suffix else encode(as_dict(*parts))

        body = await self.shared((request.path, month, most, language), 30.0, write)
        return await self.send(request, body, headers)

    def now_s(self) -> float:
        """The time of the last cycle, up to which there can be records."""
        cycle = self._controller.last
        return cycle.view.time_s if cycle else self._clock.utc_s()

    async def send(
        self, request: web.Request, body: bytes, headers: dict[str, str]
    ) -> web.StreamResponse:
        """In pieces, so that slow readers share one body and do not each hold a copy."""
        if len(body) <= _CHUNK_BYTES or request.method == "HEAD":
            return web.Response(body=body, headers=headers)
        if sum({id(each): len(each) for each in (*self._sending, body)}.values()) > _SENDING_BYTES:
            raise refuse(503, "too many downloads are under way; try again")
        response = web.StreamResponse(headers=headers)
        response.content_length = len(body)
        self._sending.append(body)
        try:
            await response.prepare(request)
            for start in range(0, len(body), _CHUNK_BYTES):
                await response.write(body[start : start + _CHUNK_BYTES])
        finally:
            self._sending.remove(body)
        return response

    async def _history(self, request: web.Request, write: Callable[[_Span], bytes]) -> bytes:
        span = _span(request, self._clock.utc_s())
        key = (request.path, *sorted(request.query.items()))
        return await self.shared(key, min(max(span.step_s / 2, 2), 60), lambda: write(span))

    async def shared(self, key: Hashable, keep_s: float, read: Callable[[], bytes]) -> bytes:
        real_s, clock_s = time.monotonic(), self._clock.monotonic_s()
        self._forget(real_s, clock_s)
        if key not in self._answers:
            if sum(not each.body.done() for each in self._answers.values()) >= MOST_READS_WAITING:
                raise refuse(503, f"{MOST_READS_WAITING} reads of the store are waiting; try again")
            body = asyncio.get_running_loop().run_in_executor(self._thread, read)
            self._answers[key] = _Answer(body, real_s + keep_s, clock_s + keep_s)
        try:
            return await asyncio.shield(self._answers[key].body)
        except StoreError:
            raise refuse(503, UNREADABLE) from None

    def _forget(self, real_s: float, clock_s: float) -> None:
        kept, size = 0, 0
        for key, (body, real_until_s, clock_until_s) in reversed(list(self._answers.items())):
            if not body.done():
                continue
            if body.exception() is None and real_s < real_until_s and clock_s < clock_until_s:
                kept, size = kept + 1, size + len(body.result())
                if kept <= _CACHED_ANSWERS and size <= _CACHED_BYTES:
                    continue
            del self._answers[key]

    def _pieces(self, span: _Span) -> Iterator[list[dict[str, Any]]]:
        start_s, piece_s = span.start_s, span.step_s * _ROWS_AT_ONCE
        piece = math.floor(start_s / piece_s)
        while start_s < span.end_s:
            piece += 1
            end_s = min(piece * piece_s, span.end_s)
            if rows := self._store.history(start_s, end_s, span.step_s):
                yield [{name: _short(value) for name, value in row.items()} for row in rows]
            start_s = end_s

    def _json(self, span: _Span) -> bytes:
        rows = b",".join(encode(piece)[1:-1] for piece in self._pieces(span))
        return b'{"step_s":%d,"rows":[%b]}' % (span.step_s, rows)

    def _csv(self, span: _Span) -> bytes:
        text, columns = io.StringIO(), SAMPLE_COLUMNS[1:]
        writer = csv.writer(text)
        writer.writerow(("time", *columns))
        for piece in self._pieces(span):
            for row in piece:
                writer.writerow((stamp(row["time_s"]), *(cell(row[name]) for name in columns)))
        return text.getvalue().encode()


def asked_language(request: web.Request) -> str:
    try:
        return language_code(request.query.get("language", "")[:20] or language_of(request))
    except InputError as error:
        raise refuse(400, f"language: {error}") from None


def _short(value: Any) -> Any:
    return round(value, 3) + 0.0 if isinstance(value, float) else value


def _span(request: web.Request, now_s: float) -> _Span:
    only(request, "start", "end", "last_s", "step_s")
    start_s, last_s = moment_s(request, "start"), number(request, "last_s", 1, _LONGEST_S)
    if start_s is not None and last_s is not None:
        raise refuse(400, "give start or last_s, not both")
    end_s = moment_s(request, "end")
    until_s = now_s if end_s is None else end_s
    if start_s is None:
        start_s = until_s - (last_s or 3600)
    if start_s >= until_s:
        raise refuse(400, "start must lie before end, which by default is now")
    length_s = until_s - start_s
    fitting = (step_s for step_s in _STEPS_S if length_s / step_s <= _USUAL_ROWS)
    usual_s = next(fitting, 86_400 * math.ceil(length_s / _USUAL_ROWS / 86_400))
    step_s = math.ceil(number(request, "step_s", 1e-3, _LONGEST_S) or usual_s)
    if length_s / step_s > MOST_ROWS:
        least_s = math.ceil(length_s / MOST_ROWS)
        text = f"that is over {MOST_ROWS} rows; shorten the span, or raise step_s to {least_s}"
        raise refuse(400, text)
    return _Span(start_s, now_s + 1 if end_s is None else end_s, step_s)
