"""The OpenAPI description, made from the models and the table that check the orders."""

from typing import Any

from ems.base.languages import LANGUAGES
from ems.live.alarms.kinds import SEVERITIES
from ems.live.cycle.headroom import Headroom
from ems.live.links.http.history_routes import MOST_EVENTS, MOST_ROWS
from ems.live.links.replies import JSON
from ems.live.orders.auctions import STATES
from ems.live.orders.inputs import COMMANDS, INPUTS, MEANINGS, NAMED, allowed_range
from ems.live.orders.request import body_model
from ems.live.statements import STATEMENTS
from ems.live.statements.curtailment_list import ENERGY
from ems.live.statements.period_books import BOOKED, METERED, TIMES
from ems.live.statements.workbook import XLSX
from ems.live.store.audit_trail import ROOM_BYTES
from ems.live.store.history import VALUES
from ems.planning.markets.bids import PRODUCTS
from ems.site import Site
from ems.site.markets import MARKETS

Json = dict[str, Any]

TEXT, NUMBER = {"type": "string"}, {"type": "number"}
TIME = {"type": "string", "format": "date-time"}
TEXT_OR_NULL, NUMBER_OR_NULL = {"type": ["string", "null"]}, {"type": ["number", "null"]}

_REFUSALS = {
    "400": "Malformed, out of range or expired",
    "401": "No valid token",
    "403": "Only the operator's token may do this",
    "408": "The body came too slowly",
    "409": "The site cannot follow such an order, or the id was used for another",
    "413": "The body is too large",
    "429": "Too many requests",
}
_ALARM_REFUSALS = {code: _REFUSALS[code] for code in ("401", "403", "408", "413")}
_ALARM_REFUSALS |= {"400": "Malformed", "404": "No such alarm is active"}
_ABOUT = {
    "stop": "Holds the battery still until it is resumed, or until `valid_until` if that is given.",
    "awards": "All that one gate has awarded; an empty list if nothing. A new id replaces it.",
    "resume": "Lifts the stop, and ends any manual order.",
}


def path_of(command: str) -> str:
    return f"/api/v1/{command}" if command in NAMED else f"/api/v1/inputs/{command}"


def describe(site: Site) -> Json:
    schemas, paths = _schemas(), _get_paths() | _alarm_paths() | _audit_paths() | _statement_paths()
    paths |= _period_paths()
    for name, command in COMMANDS.items():
        model = body_model(command.key)
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
        schemas |= schema.pop("$defs", {}) | {model.__name__: schema}
        low, high = allowed_range(command.input, site)
        usage = f"Give one of `{command.key}`, `schedule` and `cancel`; from {low:g} to {high:g}."
        about = {
            "operationId": f"order_{name}",
            "summary": MEANINGS[command.input] if command.key else f"The operator's {name}",
            "description": _ABOUT.get(name, usage),
        }
        accepted = answer("The order was accepted, now or before", ref("Order"))
        body = ref(model.__name__)
        paths[path_of(name)] = post(about, body, bool(command.key), accepted, _REFUSALS)
    signs = "Battery power is positive in discharge, grid power in import. Unknown is null."
    return {
        "openapi": "3.1.0",
        "info": {"title": "Pagoda EMS", "version": "1", "description": signs},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _get_paths() -> Json:
    span = [
        query("start", TIME, "By default `last_s` before the end"),
        query("end", TIME, "By default now"),
        query("last_s", NUMBER, "The length of the span, in place of `start`; by default 3600"),
        query("step_s", NUMBER, f"Whole seconds that each row averages; {MOST_ROWS} rows at most"),
    ]
    page = [
        query("limit", {"type": "integer", "minimum": 1, "maximum": MOST_EVENTS}, "By default 100"),
        query("kind", TEXT, "`order` gives the audit trail"),
        query("before_s", NUMBER, "Only events before this Unix time"),
    ]
    row = record(time_s=NUMBER, duration_s=NUMBER, state=TEXT, reason=TEXT)
    row["properties"] |= dict.fromkeys(VALUES, NUMBER_OR_NULL)
    data = {"type": ["object", "null"]}
    event = record(time_s=NUMBER, kind=TEXT, name=TEXT, text=TEXT, data=data)
    by_id = [{"name": "id", "in": "path", "required": True, "schema": TEXT}]
    return {
        "/healthz": get("200 while the controller is in control, else 503", record(state=TEXT)),
        "/metrics": get("Prometheus metrics", TEXT, media="text/plain"),
        "/api/v1/openapi.json": get("This API in OpenAPI format", {"type": "object"}),
        "/api/v1/status": get("The status after the last cycle", ref("Status")),
        "/api/v1/plan": get("The present plan, or `null`", data),
        "/api/v1/bids": get("The gates, bids and awards for today and tomorrow", _bids()),
        "/api/v1/orders": get(
            "Current orders, and the last 200 that ended since the start",
            record(orders=list_of(ref("Order"))),
        ),
        "/api/v1/orders/{id}": get("One order, by its id", ref("Order"), by_id),
        "/api/v1/history": get("Means over time", record(step_s=NUMBER, rows=list_of(row)), span),
        "/api/v1/history.csv": get("Means over time as CSV", TEXT, span, "text/csv"),
        "/api/v1/events": get("Events, the newest first", record(events=list_of(event)), page),
    }


def _bids() -> Json:
    market, day = {"enum": list(MARKETS)}, TEXT | {"format": "date"}
    bid = record(market=market, product={"enum": list(PRODUCTS)}, start=TIME, end=TIME)
    bid = record(**bid["properties"], power_kw=NUMBER, price=NUMBER_OR_NULL, price_unit=TEXT)
    bid["properties"] |= {"group": {"type": "integer"}, "choices_kw": list_of(NUMBER)}
    gate = record(
        market=market,
        day=day,
        closes=TIME,
        results=TIME,
        state={"enum": list(STATES)},
        problem=TEXT_OR_NULL,
        made=TIME | TEXT_OR_NULL,
        bids=list_of(bid),
        awards=list_of(bid),
    )
    return record(days=list_of(record(day=day, start=TIME, end=TIME, gates=list_of(gate))))


def _alarm() -> Json:
    return record(
        kind=TEXT,
        subject=TEXT,
        text=TEXT,
        since=TIME,
        severity={"enum": list(SEVERITIES)},
        next_step=TEXT,
        acknowledged=record(by=TEXT, at=TIME) | {"type": ["object", "null"]},
    )


def _alarm_paths() -> Json:
    about = {
        "operationId": "acknowledge_alarm",
        "summary": "Mark an alarm as seen",
        "description": "The alarm stays active. With `since`, only the alarm raised then is meant.",
    }
    body = record(kind=TEXT, subject=TEXT, since=TIME, by=TEXT)
    body |= {"required": ["kind"], "additionalProperties": False}
    saved = record(**_alarm()["properties"], saved={"type": "boolean"})
    done = answer("Acknowledged, now or before", saved)
    reset = {
        "operationId": "reset_alarm",
        "summary": "Reset the tripped inverter that an alarm names",
        "description": "The alarm clears once the inverter runs again.",
    }
    taken = answer("The inverter has taken the reset", saved)
    unsafe = _ALARM_REFUSALS | {"409": "A reset is not safe now, or the inverter did not take it"}
    return {
        "/api/v1/alarms": get("Active alarms, the worst first", record(alarms=list_of(_alarm()))),
        "/api/v1/alarms/acknowledge": post(about, body, True, done, _ALARM_REFUSALS),
        "/api/v1/alarms/reset": post(reset, body, True, taken, unsafe),
    }


def _audit_paths() -> Json:
    category = {"enum": list(ROOM_BYTES)}
    selection = [
        query("start", TIME, "By default the oldest entry"),
        query("end", TIME, "By default the newest entry"),
        query("category", category, "By default all"),
    ]
    entry = record(
        number={"type": "integer"},
        time=TIME,
        category=category,
        name=TEXT,
        **dict.fromkeys(("source", "id", "outcome", "reason"), TEXT_OR_NULL),
        text=TEXT,
        data={"type": "object"},
    )
    return {
        "/api/v1/audit": get(
            "The audit trail, the oldest first", record(entries=list_of(entry)), selection
        ),
        "/api/v1/audit.csv": get("The audit trail as CSV", TEXT, selection, "text/csv"),
    }


def _statement_paths() -> Json:
    asked = [
        query("month", TEXT, "Such as `2026-06`; by default the present month"),
        query("sheets", {"type": "integer"}, "Only so many sheets; the first is the summary"),
        _language(),
    ]
    column = record(key=TEXT, label=TEXT, digits={"type": ["integer", "null"]})
    rows = list_of({"type": "object"})
    sheet = record(title=TEXT, columns=list_of(column), rows=rows, notes=list_of(TEXT))
    whole = record(site=TEXT, title=TEXT, month=TEXT, timezone=TEXT, sheets=list_of(sheet))
    paths = {}
    for name, statement in STATEMENTS.items():
        path, text = f"/api/v1/statements/{name}", f"A month's {statement.title.lower()}"
        paths[path] = get(text, whole, asked)
        paths[f"{path}.xlsx"] = get(f"{text} as a spreadsheet", TEXT, asked, XLSX)
        paths[f"{path}.html"] = get(f"{text} as a page to print", TEXT, asked, "text/html")
    return paths


def _language() -> Json:
    return query("language", {"enum": list(LANGUAGES)}, "Of words and numbers; by default `en`")


def _period_paths() -> Json:
    about = "`2026-06-01`, `2026-06`, `2026` or, for the books, `all`; by default today"
    asked = [query("period", TEXT, about), _language()]
    figures = dict.fromkeys((*METERED, *BOOKED, "gain_eur", "available_pct"), NUMBER_OR_NULL)
    part = {"period": TEXT, **figures, **dict.fromkeys(TIMES, NUMBER), "strategies": record()}
    times = dict.fromkeys(("start", "end", "recorded_since"), TIME | TEXT_OR_NULL)
    more = {"titles": record(), "notes": list_of(TEXT), "parts": list_of(record(**part))}
    books = record(**part, timezone=TEXT, **times, **more)
    limit: Json = {"sender": TEXT, "start": TIME, "end": TIME, "in_force": {"type": "boolean"}}
    limit |= dict.fromkeys(("limit_pct", *ENERGY), NUMBER_OR_NULL)
    limits = record(period=TEXT, curtailments=list_of(record(**limit)))
    return {
        "/api/v1/books": get("A period's energy and money", books, asked),
        "/api/v1/books.csv": get("A period's energy and money as CSV", TEXT, asked, "text/csv"),
        "/api/v1/curtailments": get("A period's feed-in limits", limits, asked),
        "/api/v1/curtailments.csv": get("The feed-in limits as CSV", TEXT, asked, "text/csv"),
        "/api/v1/power.csv": get("A period's quarter hours as CSV", TEXT, asked, "text/csv"),
    }


def _schemas() -> Json:
    endings = ["expired", "replaced", "cancelled", "restart", "refused", "merged", "done", None]
    order = record(
        id=TEXT_OR_NULL,
        input={"enum": list(INPUTS)},
        source=TEXT,
        received=TIME,
        valid_until=TIME | TEXT_OR_NULL,
        outcome={"enum": ["accepted", "followed", "cut", "refused"]},
        reason=TEXT_OR_NULL,
        cut_by=TEXT_OR_NULL,
        asked=NUMBER_OR_NULL,
        granted=NUMBER_OR_NULL,
        followed_s=NUMBER,
        cut_s=NUMBER,
        ended={"enum": endings},
        repeated={"const": True},
        saved={"type": ["boolean", "null"]},
        warning=TEXT,
    )
    times = dict.fromkeys(("since", "until"), TIME | TEXT_OR_NULL)
    stop = record(by=TEXT, reason=TEXT, saved={"type": "boolean"}, **times)
    measured = ("setpoint_kw", "battery_kw", "grid_kw", "soc_pct", "limit_pct", "soh_index")
    status = record(
        site=TEXT,
        time=TIME | TEXT_OR_NULL,
        state=TEXT,
        stop={"oneOf": [stop, {"type": "null"}]},
        reason=TEXT,
        alarms=list_of(_alarm()),
        free=record(**dict.fromkeys(Headroom._fields, NUMBER_OR_NULL)),
        orders=list_of(ref("Order")),
        **dict.fromkeys(measured, NUMBER_OR_NULL),
    )
    order["required"] = ["id", "input"]
    return {"Order": order, "Status": status, "Error": record(error=TEXT)}


def get(text: str, schema: Json, parameters: list[Json] | None = None, media: str = JSON) -> Json:
    answers = {"200": answer(text, schema, media), "4XX": answer("Refused", ref("Error"))}
    return {"get": {"summary": text, "parameters": parameters or [], "responses": answers}}


def post(about: Json, body: Json, required: bool, done: Json, refusals: dict[str, str]) -> Json:
    answers = {code: answer(refusals[code], ref("Error")) for code in sorted(refusals)}
    request = {"required": required, "content": {JSON: {"schema": body}}}
    secured = {"security": [{"token": []}], "requestBody": request}
    return {"post": about | secured | {"responses": {"200": done} | answers}}


def query(name: str, schema: Json, text: str) -> Json:
    return {"name": name, "in": "query", "schema": schema, "description": text}


def answer(text: str, schema: Json, media: str = JSON) -> Json:
    return {"description": text, "content": {media: {"schema": schema}}}


def record(**properties: Any) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


def list_of(items: Json) -> Json:
    return {"type": "array", "items": items}


def ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}
