"""How the HTTP routes answer and refuse."""

import json
from typing import Any

from aiohttp import web

JSON = "application/json"
STATUS_OF = {"invalid": 400, "conflict": 409, "too_large": 413, "too_fast": 429}  # of a refusal
UNREADABLE = "the store cannot be read; check the daemon's disk"


def encode(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def reply(value: Any, status: int = 200) -> web.Response:
    return web.Response(body=encode(value), status=status, content_type=JSON)


def csv_headers(name: str) -> dict[str, str]:
    download = f'attachment; filename="{name}.csv"'
    return {"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": download}


def refuse(status: int, text: str, more: dict[str, Any] | None = None) -> web.HTTPException:
    """To be raised. Every refusal is `{"error": text}`."""
    error = web.HTTPBadRequest(text=json.dumps({"error": text} | (more or {})), content_type=JSON)
    error.set_status(status)
    if status == 401:
        error.headers["WWW-Authenticate"] = "Bearer"
    elif status in (429, 503):
        error.headers["Retry-After"] = "1"
    return error
