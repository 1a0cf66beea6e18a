"""The share of its capacity that a cell loses, as published. Plain Python that can be compiled.

LFP: Naumann et al., doi:10.1016/j.est.2018.01.019 and doi:10.1016/j.jpowsour.2019.227666.
NMC: Schmalstieg et al., doi:10.1016/j.jpowsour.2014.02.012.
SOC and depth run from 0 to 1.
"""

from math import exp, sqrt

CHEMISTRIES = ("lfp", "nmc")
YEAR_S = 365 * 86400.0
_ZERO_C_K = 273.15
_ROOM_K = 298.15
_NMC_VOLTS = (3.33, 3.61, 3.70, 3.92, 4.16)  # at each quarter of the SOC
_NMC_CYCLE_AH = 4.3  # that pass through the tested cell in a full cycle


def time_exponent(nmc: bool) -> float:
    """The loss by time grows with this power of the time."""
    return 0.75 if nmc else 0.5


def first_year_loss(nmc: bool, soc: float) -> float:
    """By time alone, at 25 °C."""
    if nmc:
        return (7.543 * _nmc_volts(soc) - 23.75) * (1e6 * exp(-6976 / _ROOM_K) * float(365**0.75))
    return (2.8575 * (soc - 0.5) ** 3 + 0.60225) * (1.2571e-5 * sqrt(YEAR_S))


def heat_pace(nmc: bool, temperature_c: float) -> float:
    """How many times as fast as at 25 °C time passes for the cell (Arrhenius)."""
    activation_k = 6976.0 if nmc else 17126 / 8.314
    return exp(activation_k * (1 / _ROOM_K - 1 / (temperature_c + _ZERO_C_K)) / time_exponent(nmc))


def first_cycle_loss(nmc: bool, depth: float, c_rate: float, soc: float) -> float:
    """In the first full-cycle equivalent about this mean SOC. It grows with the count's root."""
    if nmc:
        by_voltage = 7.348e-3 * (_nmc_volts(soc) - 3.667) ** 2 + 7.6e-4
        return (by_voltage + 4.081e-3 * depth) * sqrt(_NMC_CYCLE_AH)
    return 0.01 * (0.063 * c_rate + 0.0971) * (4.0253 * (depth - 0.6) ** 3 + 1.0923)


def _nmc_volts(soc: float) -> float:
    quarter = min(max(int(4 * soc), 0), 3)
    low, high = _NMC_VOLTS[quarter], _NMC_VOLTS[quarter + 1]
    return low + (high - low) * (4 * soc - quarter)
