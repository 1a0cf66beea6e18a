"""The routes that export the audit trail."""

from collections.abc import Callable, Iterator
from functools import partial

from aiohttp import web

from ems.live.links.http.exports import Exports
from ems.live.links.http.parsing import moment_s, only
from ems.live.links.replies import JSON, csv_headers, refuse
from ems.live.store import Store, export
from ems.live.store.audit_trail import ROOM_BYTES, Selection


def _selection(request: web.Request) -> Selection:
    only(request, "start", "end", "category")
    start_s, end_s = moment_s(request, "start"), moment_s(request, "end")
    if start_s is not None and end_s is not None and start_s >= end_s:
        raise refuse(400, "start must lie before end")
    category = request.query.get("category") or None
    if category not in (None, *ROOM_BYTES):
        raise refuse(400, f"category must be one of {', '.join(ROOM_BYTES)}")
    return Selection(start_s, end_s, category)


def add_routes(app: web.Application, store: Store, exports: Exports) -> None:
    async def serve(
        write: Callable[[export.Pages], Iterator[bytes]],
        headers: dict[str, str],
        request: web.Request,
    ) -> web.StreamResponse:
        pieces = write(partial(store.audit, _selection(request)))
        return await exports.send(request, pieces, headers)

    as_json = partial(serve, export.as_json, {"Content-Type": JSON})
    as_csv = partial(serve, export.as_csv, csv_headers("audit"))
    app.router.add_get("/api/v1/audit", as_json)
    app.router.add_get("/api/v1/audit.csv", as_csv)
