"""Samples, their thinning into coarser tiers, and their means over any step."""

import math
import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

RECORDED = (
    "setpoint_kw",
    "battery_kw",
    "grid_kw",
    "generation_kw",
    "available_kw",
    "load_kw",
    "limit_pct",
    "soc_pct",
    "signal_kw",
    "price_eur_mwh",
    "frequency_hz",
    "reserve_kw",
    "afrr_kw",
)
# A signed mean would net charging against discharging, and import against export.
VALUES = (*RECORDED, "charge_kw", "import_kw")
SAMPLE_COLUMNS = ("time_s", "duration_s", "state", "reason", *VALUES)
_STORED_COLUMNS = ", ".join((*SAMPLE_COLUMNS, *(f"{value}_known_s" for value in VALUES)))


class Tier(NamedTuple):
    table: str
    step_s: float
    rows: int


# Age is counted in rows, so that no stamp, however wrong, can push history out.
TIERS = (
    Tier("samples", 0, 2 * 86_400),
    Tier("minutes", 60, 60 * 1440),
    Tier("quarter_hours", 900, 3 * 365 * 96),
    Tier("days", 86_400, 100 * 365),
)


def sample_values(values: Mapping[str, float | None]) -> list[float | None]:
    """The values in the order of `VALUES`, with None for all that is not a number."""
    known = {k: float(v) for k, v in values.items() if v is not None and math.isfinite(v)}
    if "battery_kw" in known:
        known["charge_kw"] = max(0.0, -known["battery_kw"])
    if "grid_kw" in known:
        known["import_kw"] = max(0.0, known["grid_kw"])
    return [known.get(name) for name in VALUES]


def _known_s(value: str) -> str:
    return (
        f"sum(CASE WHEN {value} IS NOT NULL THEN coalesce({value}_known_s, duration_s) ELSE 0 END)"
    )


def _mean(value: str) -> str:
    return f"sum({value} * coalesce({value}_known_s, duration_s)) / {_known_s(value)}"


# Beside a lone min(), SQLite takes the bare columns from that same row: the bucket's first.
_MERGED = ", ".join(("min(time_s), sum(duration_s), state, reason", *map(_mean, VALUES)))
_MERGED_KNOWN = ", ".join(f"nullif({_known_s(value)}, sum(duration_s))" for value in VALUES)


def thin(db: sqlite3.Connection) -> None:
    """Merge the oldest rows of each overfull tier into the next, keeping mean times duration."""
    for tier, coarser in zip(TIERS, (*TIERS[1:], None), strict=True):
        first, last = db.execute(
            f"SELECT (SELECT min(id) FROM {tier.table}), (SELECT max(id) FROM {tier.table})"
        ).fetchone()
        # The slack of 2 % makes thinning rare and each piece of it short.
        if last is None or last - first < tier.rows * 1.02:
            continue
        if coarser:
            db.execute(
                f"INSERT INTO {coarser.table} ({_STORED_COLUMNS}) "
                f"SELECT {_MERGED}, {_MERGED_KNOWN} FROM {tier.table} WHERE id <= ? "
                "GROUP BY CAST(time_s / ? AS INTEGER) ORDER BY avg(id)",
                (last - tier.rows, coarser.step_s),
            )
        db.execute(f"DELETE FROM {tier.table} WHERE id <= ?", (last - tier.rows,))


def read(
    db: sqlite3.Connection, start_s: float, end_s: float, step_s: float | None
) -> list[dict[str, Any]]:
    span = {"start": start_s, "end": end_s}
    stored = " UNION ALL ".join(
        f"SELECT {_STORED_COLUMNS} FROM {tier.table} WHERE time_s >= :start AND time_s < :end"
        for tier in reversed(TIERS)
    )
    if step_s is None:
        query = f"SELECT {', '.join(SAMPLE_COLUMNS)} FROM ({stored}) ORDER BY time_s"
        return [_named(row) for row in db.execute(query, span)]
    buckets = db.execute(
        f"SELECT CAST(time_s / :step AS INTEGER) AS bucket, {_MERGED} FROM ({stored}) "
        "GROUP BY bucket ORDER BY bucket",
        span | {"step": step_s},
    )
    return [_named((float(row[0] * step_s), *row[2:])) for row in buckets]


def first_time_s(db: sqlite3.Connection) -> float | None:
    """The start of the row that arrived first."""
    for tier in reversed(TIERS):
        if row := db.execute(f"SELECT time_s FROM {tier.table} ORDER BY id LIMIT 1").fetchone():
            return float(row[0])
    return None


def next_time_s(db: sqlite3.Connection, from_s: float) -> float | None:
    """The start of the first row at this time or later."""
    firsts = (f"SELECT min(time_s) AS at_s FROM {t.table} WHERE time_s >= ?1" for t in TIERS)
    query = f"SELECT min(at_s) FROM ({' UNION ALL '.join(firsts)})"
    time_s: float | None = db.execute(query, (from_s,)).fetchone()[0]
    return time_s


def energy(db: sqlite3.Connection, start_s: float, end_s: float) -> dict[str, float]:
    """What flowed, by the names of the books, and for how long there are rows. Empty without any.

    A row counts if its middle lies before the end. Those of whole UTC days fit no local day.
    """
    values = ("battery_kw", "charge_kw", "grid_kw", "import_kw", "generation_kw", "load_kw")
    sums = (f"total({value} * coalesce({value}_known_s, duration_s)) / 3600" for value in values)
    query = (
        f"SELECT total(duration_s), total(duration_s) - coalesce({_known_s('grid_kw')}, 0), "
        f"{', '.join(sums)} FROM {{}} "
        "WHERE time_s >= ?1 AND time_s < ?2 AND time_s + duration_s / 2 < ?2"
    )
    tiers = [db.execute(query.format(t.table), (start_s, end_s)).fetchone() for t in TIERS[:-1]]
    seconds, unmetered_s, *energies = map(sum, zip(*tiers, strict=True))
    battery, charged, grid, imported, generation, load = energies
    flows: dict[str, float] = {
        "unbooked_s": seconds,
        "unmetered_s": unmetered_s,
        "charged_kwh": charged,
        "discharged_kwh": battery + charged,
        "import_kwh": imported,
        "export_kwh": imported - grid,
        "generation_kwh": generation,
        "load_kwh": load,
    }
    return flows if seconds else {}


def _named(row: Sequence[Any]) -> dict[str, Any]:
    return dict(zip(SAMPLE_COLUMNS, row, strict=True))
