"""What the rules of prequalification allow this site to offer."""

from collections.abc import Mapping
from typing import Any

from ems.base.texts import _
from ems.site.battery_model import losses_of
from ems.site.site import Site, build_stack
from strategies.prequalification import Room, room

_WAYS = {"fcr": ("fcr", "fcr"), "afrr": ("afrr_up", "afrr_down")}


def room_of(site: Site, powers_kw: Mapping[str, float]) -> Room:
    """What the reserves keep free for these awards, which are given by product."""
    stack: dict[str, Any] = dict(zip(site.control.priority, build_stack(site), strict=True))
    rooms = [
        room(stack[name].rule, losses_of(site.battery), *(powers_kw.get(x, 0.0) for x in ways))
        for name, ways in _WAYS.items()
        if name in stack
    ]
    return Room(*(sum(each[place] for each in rooms) for place in range(len(Room._fields))))


def fcr_beyond_rating(site: Site, award_kw: float | None = None) -> str | None:
    """What is wrong with an award of FCR; by default with that of the site file."""
    if "fcr" not in site.control.priority:
        return None
    table: Any = dict(site.strategies)["fcr"]
    award_kw = table.award_kw if award_kw is None else award_kw
    share, rating_kw = table.rating_pct / 100, site.battery.power_kw
    if share * award_kw <= 1.001 * rating_kw:
        return None
    return _(
        "{award_kw:g} kW of FCR need a rating of {needed_kw:g} kW, which is {share:g} times "
        "the award. With battery.power_kw = {rating_kw:g}, offer at most {most_kw:g} "
        "kW",
        award_kw=award_kw,
        needed_kw=share * award_kw,
        share=share,
        rating_kw=rating_kw,
        most_kw=rating_kw / share,
    )
