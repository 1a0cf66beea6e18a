"""Turns the strategies' claims, in their order of priority, into one set-point."""

from collections.abc import MutableSequence, Sequence
from math import inf, isnan, nan, sqrt
from typing import Any, NamedTuple

from strategies.band import Band, Claim, Strategy, clip, granted_share_kw
from strategies.protection import has_ramp, steady_band, within_ramp
from strategies.view import View, power_to_kw

IDLE, PROTECTION, FIRST = 0, 1, 2
"""Ranks: the strategy at place n of the stack has rank FIRST + n."""

LOW_KW, HIGH_KW, FLOOR_KWH, CEILING_KWH, SHARE_KW = range(5)
TRAIL_SIZE = 5
"""The trail has a row for each rank: the band that it left, and the share that it took."""

_Row = MutableSequence[float]
_NOTHING_KW = 1e-6


class Decision(NamedTuple):
    setpoint_kw: float
    reason: int  # the rank that set it
    overruled: int  # a bit for each rank that got less than it demanded
    share_kw: float  # the part of the set-point that is shares
    reactive_kvar: float  # NaN when nobody asks for any
    export_cap_kw: float
    reactive_by: int = IDLE


class _Tally(NamedTuple):
    """Where the claims so far have got to. A `_by` is the rank that is responsible."""

    band: Band
    rank: int
    low_by: int
    high_by: int
    blocked_by: int
    overruled: int
    share_by: int
    wish_kw: float
    wish_by: int
    fill_kw: float  # the first wish to charge, in case the first wish is void
    fill_by: int
    keep_kwh: float
    reactive_kvar: float
    reactive_kvar_kw: float
    reactive_by: int
    cap_kw: float


def _opening(band: Band) -> _Tally:
    return _Tally(
        band,
        rank=FIRST,
        low_by=PROTECTION,
        high_by=PROTECTION,
        blocked_by=IDLE,
        overruled=0,
        share_by=IDLE,
        wish_kw=0.0,
        wish_by=IDLE,
        fill_kw=0.0,
        fill_by=IDLE,
        keep_kwh=-inf,
        reactive_kvar=nan,
        reactive_kvar_kw=0.0,
        reactive_by=IDLE,
        cap_kw=inf,
    )


def decide(
    stack: Sequence[Strategy], view: View, memories: Sequence[Any], trail: Sequence[_Row]
) -> Decision:
    # The ramp comes last: within it, a share could not be told from the power of the step before.
    allowed = steady_band(view)
    _note(trail[PROTECTION], allowed, 0.0)
    tally = _opening(allowed)
    for strategy, memory in zip(stack, memories, strict=True):
        tally = _grant(strategy.claim(view, tally.band, memory), tally, view, trail[tally.rank])
    rest_kw, reason = _choose(view, tally)
    shares_kw = tally.band.shares_kw
    setpoint_kw = clip(rest_kw + shares_kw, allowed.low_kw, allowed.high_kw) + 0.0
    if has_ramp(view):
        with_shares = Band(allowed.low_kw, allowed.high_kw, nan, nan, shares_kw)
        aim_kw, reach = setpoint_kw, within_ramp(view, with_shares)
        setpoint_kw = clip(aim_kw, reach.low_kw, reach.high_kw) + 0.0
        if setpoint_kw > max(aim_kw, 0.0) or setpoint_kw < min(aim_kw, 0.0):
            reason = PROTECTION
    reactive_kvar = tally.reactive_kvar + tally.reactive_kvar_kw * abs(setpoint_kw)
    if not isnan(reactive_kvar):  # active power first
        spare_kvar = sqrt(max(view.battery.apparent_kva**2 - setpoint_kw**2, 0.0))
        reactive_kvar = clip(reactive_kvar, -spare_kvar, spare_kvar)
    overruled = tally.overruled & ~(1 << reason)
    cap_kw = max(tally.cap_kw, 0.0)
    return Decision(
        setpoint_kw, reason, overruled, shares_kw, reactive_kvar, cap_kw, tally.reactive_by
    )


def _choose(view: View, tally: _Tally) -> tuple[float, int]:
    """The point of the final band that is nearest to the first wish, and the rank that set it."""
    wish_kw, wish_by = tally.wish_kw, tally.wish_by
    if wish_kw > 0 and tally.keep_kwh > -inf:
        wish_kw = min(wish_kw, power_to_kw(view, tally.keep_kwh))
        if not wish_kw > 0:
            wish_kw, wish_by = tally.fill_kw, tally.fill_by
    rest_kw = clip(wish_kw, tally.band.low_kw, tally.band.high_kw)
    if abs(rest_kw) <= _NOTHING_KW:
        return rest_kw, tally.share_by if tally.share_by != IDLE else tally.blocked_by
    if rest_kw == tally.band.low_kw > 0:
        return rest_kw, tally.low_by
    return rest_kw, tally.high_by if rest_kw == tally.band.high_kw < 0 else wish_by


def _grant(claim: Claim, tally: _Tally, view: View, row: _Row) -> _Tally:
    band, rank = tally.band, tally.rank
    share_kw, short_by = 0.0, IDLE
    low_kw, high_kw = band.low_kw, band.high_kw  # a bound within these is this claim's own
    if abs(claim.share_kw) > 0:
        share_kw = granted_share_kw(band, claim.share_kw)
        if abs(share_kw - claim.share_kw) > _NOTHING_KW:
            short_by = tally.high_by if claim.share_kw > 0 else tally.low_by
        shares_kw = band.shares_kw + share_kw
        band = Band(band.low_kw - share_kw, band.high_kw - share_kw, band[2], band[3], shares_kw)
        low_kw, high_kw = max(low_kw, band.low_kw), min(high_kw, band.high_kw)
    if claim.low_kw > band.high_kw + _NOTHING_KW:
        short_by = tally.high_by
    elif claim.high_kw < band.low_kw - _NOTHING_KW:
        short_by = tally.low_by
    left = _narrow(view, band, claim)
    _note(row, left, share_kw)
    wishes = tally.wish_by == IDLE and abs(claim.wish_kw) > 0
    fills = tally.fill_by == IDLE and claim.wish_kw < 0
    reacts = tally.reactive_by == IDLE and not isnan(claim.reactive_kvar)
    return _Tally(
        left,
        rank + 1,
        rank if left.low_kw > low_kw else tally.low_by,
        rank if left.high_kw < high_kw else tally.high_by,
        short_by if tally.blocked_by == IDLE else tally.blocked_by,
        tally.overruled | (1 << rank if short_by != IDLE else 0),
        rank if share_kw != 0 and tally.share_by == IDLE else tally.share_by,
        claim.wish_kw if wishes else tally.wish_kw,
        rank if wishes else tally.wish_by,
        claim.wish_kw if fills else tally.fill_kw,
        rank if fills else tally.fill_by,
        claim.keep_kwh if claim.keep_kwh > tally.keep_kwh else tally.keep_kwh,
        claim.reactive_kvar if reacts else tally.reactive_kvar,
        claim.reactive_kvar_kw if reacts else tally.reactive_kvar_kw,
        rank if reacts else tally.reactive_by,
        claim.export_cap_kw if claim.export_cap_kw < tally.cap_kw else tally.cap_kw,
    )


def _narrow(view: View, band: Band, claim: Claim) -> Band:
    """Each comparison fails for NaN and each bound is clipped, so no claim can widen the band."""
    low_kw, high_kw, floor_kwh, ceiling_kwh, shares_kw = band
    if claim.low_kw > low_kw:
        low_kw = min(claim.low_kw, high_kw)
    if claim.high_kw < high_kw:
        high_kw = max(claim.high_kw, low_kw)
    # A reserve only holds others back: it forces no power, and yields to the claim's own bounds.
    if claim.floor_kwh > floor_kwh:
        floor_kwh = min(claim.floor_kwh, ceiling_kwh)
        if high_kw > 0 and view.stored_kwh <= floor_kwh:
            high_kw = max(low_kw, 0.0)
        elif high_kw > 0:
            high_kw = clip(max(power_to_kw(view, floor_kwh), 0.0), low_kw, high_kw)
    if claim.ceiling_kwh < ceiling_kwh:
        ceiling_kwh = max(claim.ceiling_kwh, floor_kwh)
        if low_kw < 0:
            low_kw = clip(min(power_to_kw(view, ceiling_kwh), 0.0), low_kw, high_kw)
    return Band(low_kw, high_kw, floor_kwh, ceiling_kwh, shares_kw)


def _note(row: _Row, band: Band, share_kw: float) -> None:
    row[LOW_KW] = band.low_kw
    row[HIGH_KW] = band.high_kw
    row[FLOOR_KWH] = band.floor_kwh
    row[CEILING_KWH] = band.ceiling_kwh
    row[SHARE_KW] = share_kw
