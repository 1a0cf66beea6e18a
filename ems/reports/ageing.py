"""An ageing study as text."""

from ems.base.texts import _
from ems.studies.ageing import Ageing

_BAR_WIDTH = 30
LIMITS: dict[str | None, str] = {
    "age": _("set by calendar life"),
    "cycles": _("set by cycling"),
    "capacity": _("set by capacity"),
}


def summary(result: Ageing) -> str:
    health = result.health
    lines = [
        f"{result.samples:,} samples over {result.elapsed_s / 86400:,.2f} days, "
        f"gate {result.gate_pct:g} %",
        "",
        _row("Cycles", health.cycles, 1),
        _row("Full-cycle equivalents", health.full_cycles, 2),
        _row("Damage by rainflow", 100 * health.damage, 4, "%"),
        _row("  by half-cycle counting", 100 * result.half_cycle_damage, 4, "%"),
        _row("  by full-cycle equivalents", 100 * result.full_cycle_damage, 4, "%"),
        _row("Health index", health.soh_index, 4),
        _row("Capacity left", health.capacity_pct, 2, "%"),
        _row("  lost by time", result.lost_by_time_pct, 2, "%"),
    ]
    if health.damage_per_year is None:
        lines.append("The record is too short to project a life; that takes 12 hours.")
    else:
        lines += [
            _row("Damage a year", 100 * health.damage_per_year, 2, "%"),
            _row("Service life", health.life_years, 1, "years"),
            _row("Life left", health.remaining_years, 1, f"years, {LIMITS[health.limited_by]}"),
        ]
    lines += ["", _model(result)]
    if result.capacity_by_year_pct:
        lines.append(f"{'Year':>9}{'Capacity, %':>14}")
        lines += [f"{n:9}{pct:14.1f}" for n, pct in enumerate(result.capacity_by_year_pct, 1)]
    lines += ["", f"{'Depth':>9}{'Cycles':>14}"]
    classes, most = len(health.histogram), max(health.histogram) or 1
    for index, count in enumerate(health.histogram):
        depths = f"{100 * index // classes}-{100 * (index + 1) // classes} %"
        bar = "#" * max(round(_BAR_WIDTH * count / most), count > 0)
        lines.append(f"{depths:>9}{count:14,.1f}  {bar}".rstrip())
    return "\n".join(lines)


def _model(result: Ageing) -> str:
    if result.model == "curve":
        return "Capacity follows your fade curve, and does not fade with time."
    cells = f"{result.model.upper()} cells at {result.temperature_c:g} °C"
    return f"Capacity fades with time and cycles, as modelled for {cells}."


def _row(label: str, value: float | None, decimals: int, unit: str = "") -> str:
    return f"{label:28}{value:14,.{decimals}f} {unit}".rstrip()
