"""The whole site file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import PrivateAttr, model_validator

from ems.site.ageing import Ageing
from ems.site.connection import Connection
from ems.site.economics import Economics
from ems.site.forecasts import Forecasts
from ems.site.iec104 import Iec104
from ems.site.links import Http, ModbusServer, Mqtt, Webhook
from ems.site.markets import Markets
from ems.site.operation import Control, Device, Storage
from ems.site.plant import Battery, Place
from ems.site.redispatch import Redispatch
from ems.site.section import SIZING, Section, table
from ems.site.strategy_tables import TABLES
from ems.site.tariff import Tariff
from ems.site.warranty import Warranty
from strategies.band import Strategy
from strategies.definition import Facts
from strategies.registry import STRATEGIES

NO_FILE = Path("none")  # of a site that was guessed from its series

if TYPE_CHECKING:
    Strategies = Section
else:
    from ems.site.strategy_tables import Strategies


class Site(Section):
    """A site file, checked. Its attributes are the file's tables."""

    site: Place = Place()
    connection: Connection = Connection()
    battery: Battery
    ageing: Ageing = Ageing()
    warranty: Warranty = Warranty()
    tariff: Tariff = Tariff()
    markets: Markets | None = None
    control: Control = Control()
    strategies: Strategies = Strategies()
    devices: dict[str, Device] = table({}, live=True)
    http: Http = table(Http(), live=True)
    mqtt: Mqtt | None = table(None, live=True)
    webhook: Webhook | None = table(None, live=True)
    modbus_server: ModbusServer | None = table(None, live=True)
    iec104: Iec104 | None = table(None, live=True)
    redispatch: Redispatch = table(Redispatch(), live=True)
    forecasts: Forecasts = table(Forecasts(), live=True)
    economics: Economics = table(Economics(), needs=[SIZING])
    store: Storage = table(Storage(), live=True)
    _file: Path = PrivateAttr(Path("site.toml"))

    @property
    def file(self) -> Path:
        return self._file

    @property
    def store_path(self) -> Path:
        return self.store.path or self._file.with_suffix(".sqlite")

    @model_validator(mode="before")
    @classmethod
    def _tables_for_strategies_in_use(cls, data: Any) -> Any:
        """A strategy in use gets its table, so that a missing key in it is reported."""
        control, given = data.get("control", {}), data.get("strategies", {})
        if not (isinstance(control, dict) and isinstance(given, dict)):
            return data
        names = control.get("priority", Control().priority)
        if not isinstance(names, list):
            return data
        return data | {"strategies": {name: {} for name in TABLES if name in names} | given}

    @model_validator(mode="after")
    def _strategies_build(self) -> Self:
        build_stack(self)
        if self.markets:
            self.markets.check_against(self.control.priority, self.tariff)
        return self


def build_stack(site: Site) -> tuple[Strategy, ...]:
    battery = site.battery
    usable_kwh = battery.capacity_kwh * (battery.soc_max_pct - battery.soc_min_pct) / 100
    placed, scheduled = site.site.latitude is not None, site.markets is not None
    facts = Facts(battery.power_kw, usable_kwh, placed, scheduled)
    stack = []
    for name in site.control.priority:
        try:
            stack.append(STRATEGIES[name].build(facts, **dict(getattr(site.strategies, name))))
        except ValueError as error:
            raise ValueError(f"strategies.{name}: {error}") from None
    return tuple(stack)
