"""Each kind of alarm: how serious it is, what it means and what to do about it."""

from typing import Literal, NamedTuple

Severity = Literal["critical", "warning", "info"]
SEVERITIES: tuple[Severity, ...] = ("critical", "warning", "info")  # the worst first


class Kind(NamedTuple):
    severity: Severity
    meaning: str
    next_step: str


_MEANINGS_AND_NEXT_STEPS: dict[Severity, dict[str, tuple[str, str]]] = {
    "critical": {
        "cap_exceeded": (
            "Import, export or the battery's draw is above the grid operator's cap.",
            "Lower the load, or check that the park controller takes the limit.",
        ),
        "device_fault": (
            "An inverter or a BMS has tripped, reports an alarm or is under local control.",
            "Read the fault on the device and remove its cause. Then reset a tripped inverter "
            "on the page, or a BMS on site.",
        ),
        "device_lost": (
            "A device gives no valid reading.",
            "Check the device's power supply, its cable and its address.",
        ),
        "meter_wrong": (
            "A meter's readings contradict the rest of the plant.",
            "Check the meter's transformers, sign and scale with `ems check`.",
        ),
        "no_timer": (
            "An inverter has no revert timer, so it gets no set-points.",
            "Switch on the inverter's revert timer, or set `allow_no_timer = true`.",
        ),
        "not_following": (
            "An inverter does not deliver its set-point.",
            "Check the inverter's mode and sign, and that nothing else commands it.",
        ),
        "power_mismatch": (
            "An inverter and its BMS disagree about the power.",
            "Compare the inverter's and the BMS's power on site; check their scales.",
        ),
        "start_failed": (
            "A unit does not start.",
            "Look at the inverter and the BMS on site for what prevents the start.",
        ),
        "stop_unknown": (
            "The controller cannot tell whether a stop is in force, so the battery stays idle.",
            "Make sure that nobody works on the plant, then run `ems resume`.",
        ),
        "stop_unsaved": (
            "A stop could not be written to the disk and would not survive a restart.",
            "Stop the inverter on site, then free or repair the disk.",
        ),
        "write_failed": (
            "An inverter accepts no set-point, or a park controller accepts no limit.",
            "Check the link to the device, and that it allows remote control.",
        ),
    },
    "warning": {
        "ageing": (
            "The saved cycle count could not be used.",
            "Assign the saved record to its BMS with `ageing_from` in the site file.",
        ),
        "broker_lost": (
            "There is no link to the MQTT broker.",
            "Check the broker, the network and the login in `[mqtt]`.",
        ),
        "coarse_frequency": (
            "The best frequency reading is too coarse or too slow for FCR.",
            "Use a meter that resolves 10 mHz or finer, and poll it at least every 2 s.",
        ),
        "cold": (
            "The cells are too cold to be charged.",
            "Check the battery's heating. Charging resumes once the cells are warm.",
        ),
        "delivery_at_risk": (
            "Bids or awards are open, and the battery could not deliver them as it is.",
            "Remove the cause that the alarm names, or tell the marketer at once.",
        ),
        "device_warning": (
            "An inverter or a BMS reports a warning.",
            "Read the warning on the device and follow its manual.",
        ),
        "direction_blocked": (
            "The BMS allows no charging or no discharging.",
            "Read on the BMS why it blocks charging or discharging.",
        ),
        "fcr_rating": (
            "The award of FCR is too large for the battery's rating.",
            "Offer less FCR, so that power is left to restore the state of charge.",
        ),
        "hot": (
            "The cells are hot, so the power is reduced.",
            "Check the battery's cooling. Full power returns once the cells are cool.",
        ),
        "implausible": (
            "A device keeps sending implausible values, which are ignored.",
            "Check the device's profile and scales with `ems check`.",
        ),
        "interface_failed": (
            "A route or a link met an error in the controller. Control continues.",
            "Restart the controller, and report the fault with the alarm's text.",
        ),
        "meter_frozen": (
            "A meter's readings stand still.",
            "Restart the meter, or the gateway in front of it.",
        ),
        "no_awards": (
            "The result of an auction is overdue.",
            "Ask the marketer to send the order `awards`, even if nothing was awarded.",
        ),
        "no_bids": (
            "The bids for a gate that is about to close cannot be made.",
            "Remove the cause that the alarm names. The bids are tried again each minute.",
        ),
        "no_price": (
            "The tariff follows the spot price, and none is known.",
            "Check the price service in `[forecasts]`, or send prices as an order.",
        ),
        "no_voltage": (
            "The reactive mode follows the voltage, and none is known.",
            "Check `connection.voltage_v`, and that the grid meter's profile reads the voltage.",
        ),
        "price_service": (
            "The price service does not give the prices that are due.",
            "Check the network and the service's settings in `[forecasts]`.",
        ),
        "reactive_failed": (
            "An inverter accepts no set-point for reactive power.",
            "Check that the inverter allows remote control of reactive power.",
        ),
        "reserve_short": (
            "Less than half of an awarded reserve has been available for a minute.",
            "Tell the marketer at once, and look at the other alarms for the cause.",
        ),
        "session_taken": (
            "Another controller on this machine uses the same MQTT client id.",
            "End the other controller or change its `mqtt.client_id`, then restart.",
        ),
        "soc_low": (
            "The state of charge is too low.",
            "Have the battery charged soon, if need be with manual power.",
        ),
        "store": (
            "The store cannot be written. Control continues.",
            "Free or repair the disk, and close other programs that hold the store.",
        ),
        "store_recovered": (
            "A damaged store or a saved entry was set aside.",
            "Check the disk and the totals, then restart the controller to clear this.",
        ),
        "strategy_failed": (
            "A strategy met an error and is switched off until the next start.",
            "Restart the controller, and report the fault with the alarm's text.",
        ),
        "telecontrol_lost": (
            "The grid operator's control centre is not connected.",
            "Check the VPN and `iec104.allow`, and tell the grid operator if it lasts.",
        ),
        "warranty": (
            "A battery has discharged more than its warranty allows.",
            "Check the terms in `[warranty]`, and have the battery cycle less.",
        ),
        "webhook_failed": (
            "The webhook does not accept a notification.",
            "Check the network, the receiver and the URL in `webhook.url_file`.",
        ),
    },
    "info": {
        "forecast_file": (
            "A forecast file cannot be used.",
            "Correct or remove the forecast file.",
        ),
        "no_plan": (
            "The planner has no plan.",
            "Check that prices and forecasts arrive. The other strategies keep running.",
        ),
    },
}

KINDS = {
    name: Kind(severity, *texts)
    for severity, kinds in _MEANINGS_AND_NEXT_STEPS.items()
    for name, texts in kinds.items()
}
_UNLISTED = Kind("warning", "", "Read the alarm's text and the controller's log.")


def kind_of(name: str) -> Kind:
    """A kind that the table lacks must still reach a person."""
    return KINDS.get(name, _UNLISTED)
