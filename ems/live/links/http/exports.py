"""Sends long files piece by piece, so that none is ever whole in memory."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from aiohttp import web

from ems.live.links.replies import UNREADABLE, refuse
from ems.live.store import StoreError

MOST_EXPORTS = 8
_PIECE_S = 60.0  # a client that stops reading must not keep its place


class Exports:
    def __init__(self) -> None:
        self._under_way = 0
        self._thread = ThreadPoolExecutor(1, "exports")

    async def close(self, app: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def send(
        self, request: web.Request, pieces: Iterator[bytes], headers: dict[str, str]
    ) -> web.StreamResponse:
        """The pieces are made in a thread. An empty one ends the file."""
        if self._under_way >= MOST_EXPORTS:
            raise refuse(503, f"{MOST_EXPORTS} exports are under way; try again")
        response = web.StreamResponse(headers=headers)
        read = partial(asyncio.get_running_loop().run_in_executor, self._thread, next, pieces, b"")
        self._under_way += 1
        try:
            piece = await read()
            await response.prepare(request)
            while piece and request.method != "HEAD":
                await asyncio.wait_for(response.write(piece), _PIECE_S)
                piece = await read()
        except (StoreError, TimeoutError):
            if not response.prepared:
                raise refuse(503, UNREADABLE) from None
            if request.transport:  # a part of the file must not pass for the whole
                request.transport.abort()
        finally:
            self._under_way -= 1
        return response
