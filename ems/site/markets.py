"""The table that says in which markets the battery bids, and on what terms."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, model_validator

from ems.base.texts import _
from ems.site.plant import Zone
from ems.site.section import Section, key
from ems.site.tariff import Tariff

Market = Literal["fcr", "afrr", "day_ahead", "intraday"]
MARKETS: tuple[Market, ...] = get_args(Market)  # in the order of their gates
RESERVES, ENERGY = MARKETS[:2], MARKETS[2:]
_RESERVE, _ENERGY = "trade=fcr or trade=afrr", "trade=day_ahead or trade=intraday"
# The usual margin of each reserve in minutes, and the column that moves its energy.
_MARGINS = {"fcr": (5.0, "frequency_hz"), "afrr": (15.0, "afrr_kw")}
_UNFORESEEN = ("self_consumption", "intraday", "grid_support", "firming")


def minute_of(text: str) -> int:
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", text):
        raise ValueError(f'is {text!r}; write a time of day, such as "08:00"')
    return 60 * int(text[:2]) + int(text[3:])


def _time_of_day(text: str) -> str:
    minute_of(text)
    return text


TimeOfDay = Annotated[str, AfterValidator(_time_of_day)]
BlockLength = Literal[15, 30, 60, 120, 240]


class Markets(Section):
    """The markets in which the battery bids. Gates close on the day before delivery."""

    trade: list[Market] = key(..., "The markets to choose from", min_length=1)
    pooled: bool = key(False, "Whether a pool takes bids of any size, so that no lots apply")
    reserve_lot_kw: float = key(
        1000.0, "The least bid and the step for reserves", gt=0, needs=[_RESERVE], unless="pooled"
    )
    energy_lot_kw: float = key(
        100.0, "The least bid and the step for energy", gt=0, needs=[_ENERGY], unless="pooled"
    )
    energy_fee_eur_mwh: float = key(
        0.0, "The fee on each MWh that is bought or sold", ge=0, le=1e4, needs=[_ENERGY]
    )
    hurdle_eur_mwh: float = key(
        10.0,
        "What each traded MWh must be expected to gain, before bids for reserves leave room for it",
        ge=0,
        le=1e4,
        needs=[_RESERVE, _ENERGY],
    )
    reserve_fee_pct: float = key(
        0.0, "The marketer's share of the pay for capacity", ge=0, le=100, needs=[_RESERVE]
    )
    deviation_fee_eur_mwh: float = key(
        10.0,
        "What each MWh off the schedule costs beyond its price, unless `imbalance_eur_mwh` says",
        ge=0,
        le=1e4,
    )
    fcr_margin_min: float | None = key(
        None,
        "Minutes of full FCR power that bids keep free beyond the prequalified energy; "
        "by default 5, or 0 in a backtest without `frequency_hz`",
        ge=0,
        le=240,
        needs=["trade=fcr"],
    )
    afrr_margin_min: float | None = key(
        None,
        "The same for aFRR; by default 15, or 0 in a backtest without `afrr_kw`",
        ge=0,
        le=240,
        needs=["trade=afrr"],
    )
    exclusive_groups: bool = key(
        True,
        "Whether day-ahead bids may be exclusive groups, from which the auction picks the hours",
        needs=["trade=day_ahead"],
    )
    intraday_is_auction: bool = key(
        False,
        "Whether `intraday_eur_mwh` is the auction's price, and not an index of later trading",
        needs=["trade=intraday"],
    )
    timezone: Zone = key("Europe/Berlin", "The zone of the gates and of the delivery day")
    fcr_gate: TimeOfDay = key("08:00", "When bids for FCR close", needs=["trade=fcr"])
    afrr_gate: TimeOfDay = key("09:00", "When bids for aFRR capacity close", needs=["trade=afrr"])
    day_ahead_gate: TimeOfDay = key("12:00", "When day-ahead bids close", needs=["trade=day_ahead"])
    intraday_gate: TimeOfDay = key(
        "15:00", "When the intraday auction closes", needs=["trade=intraday"]
    )
    results_min: int = key(45, "Minutes from a gate until its results are known", ge=1, le=240)
    bid_lead_min: int = key(
        30, "Minutes before a gate at which its bids are made", ge=3, le=240, live=True
    )
    fcr_block_min: BlockLength = key(240, "Minutes in a block of FCR", needs=["trade=fcr"])
    afrr_block_min: BlockLength = key(240, "Minutes in a block of aFRR", needs=["trade=afrr"])
    day_ahead_block_min: Literal[15, 30, 60] | None = key(
        None,
        "Minutes in a day-ahead product; by default 60 before October 2025, and 15 from then on",
        needs=["trade=day_ahead"],
    )

    @property
    def traded(self) -> tuple[Market, ...]:
        """In the order of their gates."""
        return tuple(market for market in MARKETS if market in self.trade)

    def gate_minute(self, market: str) -> int:
        return minute_of(getattr(self, f"{market}_gate"))

    def margin_min(self, reserve: str) -> float:
        minutes: float | None = getattr(self, f"{reserve}_margin_min")
        return _MARGINS[reserve][0] if minutes is None else minutes

    def for_backtest(self, columns: Collection[str]) -> Self:
        """A reserve that nothing in the series moves keeps only a margin that was asked for."""
        movers = {f"{name}_margin_min": column for name, (_, column) in _MARGINS.items()}
        resting = (k for k, column in movers.items() if column not in columns)
        return self.model_copy(update={k: 0.0 for k in resting if getattr(self, k) is None})

    @model_validator(mode="after")
    def _gates_in_order(self) -> Self:
        for first, second in pairwise(self.traded):
            if self.gate_minute(first) + self.results_min > self.gate_minute(second):
                raise ValueError(
                    f"{second}_gate must lie at least results_min ({self.results_min}) after "
                    f"{first}_gate, since its bids build on that result"
                )
        if self.gate_minute(last := self.traded[-1]) + self.results_min >= 24 * 60:
            raise ValueError(f"the results of {last}_gate come after midnight; set it earlier")
        return self

    def overruled(self, priority: Sequence[str]) -> list[str]:
        """Warnings. The bids cannot foresee what these strategies will take."""
        return [
            _(
                "{name} ranks above plan, so it may take power and energy that the bids have "
                "sold; take it out of control.priority",
                name=name,
            )
            for name in priority[: priority.index("plan")]
            if name in _UNFORESEEN
        ]

    def check_against(self, priority: Sequence[str], tariff: Tariff) -> None:
        for name in ("plan", *(market for market in RESERVES if market in self.trade)):
            if name not in priority:
                raise ValueError(
                    f"markets.trade needs the strategy {name} to deliver its awards; "
                    f'add "{name}" to control.priority'
                )
        for market in RESERVES:
            if market in self.trade and priority.index(market) > priority.index("plan"):
                raise ValueError(
                    f"the plan would leave nothing for the awards of {market}; "
                    f'put "{market}" before "plan" in control.priority'
                )
        for market in ENERGY:
            if market in self.trade and not tariff.uses_spot:
                raise ValueError(
                    f"markets.trade has {market}, but the tariff has only fixed prices; "
                    'set tariff.import_eur_mwh or tariff.export_eur_mwh to "spot"'
                )
