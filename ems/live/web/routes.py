"""The web page: its files, and the one route that it polls."""

import hashlib
import json
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files

from aiohttp import web

from ems.base.texts import translated
from ems.live.cycle.controller import Controller
from ems.live.web.language import language_of, words_module
from ems.live.web.modes import has_finished
from ems.live.web.present import bids, present

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_STATIC = {
    "/" if file.name == "index.html" else f"/page/{file.name}": (file, kind)
    for folder in (files("ems.live.web") / "static", files("ems.base.assets") / "uplot")
    for file in folder.iterdir()
    if (kind := _TYPES.get(file.name.rpartition(".")[2]))
}
_WORDS = "/page/words.js"
FILES = {*_STATIC, _WORDS}


def add_page(app: web.Application, controller: Controller) -> None:
    """All that lies under /page/ is private to the page and may change with any release."""
    for path, (file, kind) in _STATIC.items():
        app.router.add_get(path, _constant(file.read_bytes(), kind))
    app.router.add_get(_WORDS, _constant(words_module(), _TYPES["js"]))
    app.router.add_get("/page/now", _Now(controller).serve)
    app.router.add_get("/page/bids", partial(_bids, controller))


async def _bids(controller: Controller, request: web.Request) -> web.Response:
    return web.json_response(translated(bids(controller), language_of(request)))


def _constant(body: bytes, kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    """Held in memory, so that an upgrade on disk cannot mix two versions of the page."""
    tag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache"}

    async def serve(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)

    return serve


class _Now:
    """Made once for each cycle, order or change of an alarm, however many browsers ask."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._version: object = None
        self._bodies: dict[str, bytes] = {}  # by language

    async def serve(self, request: web.Request) -> web.Response:
        controller, language = self._controller, language_of(request)
        version = (
            *(controller.cycles, controller.stop_report(), has_finished(controller)),
            *(controller.orders.latest.get("manual_kw"), *controller.alarms.active.values()),
        )
        if self._version != version:
            self._version, self._bodies = version, {}
        if language not in self._bodies:
            self._bodies[language] = json.dumps(translated(present(controller), language)).encode()
        age_s = controller.clock.monotonic_s() - controller.last.now_s if controller.last else 0.0
        headers = {"Cache-Control": "no-store", "X-Cycle-Age": f"{age_s:.1f}"}
        body = self._bodies[language]
        return web.Response(body=body, content_type="application/json", headers=headers)
