"""What cycling really costs, as a share of the price of a new battery. It can be compiled.

A battery that will die of age has cycles to spare, and one more costs only the capacity that it
takes. Once cycling ends the life early, a cycle costs its whole share of the cycle life.
"""

from ems.ageing.cells import YEAR_S
from ems.ageing.life import MIN_RECORD_S, Life

# Future use is uncertain, so the price rises over this much of the spare pace on either side.
_RAMP = 0.2


def wear_share(life: Life, damage: float, elapsed_s: float) -> float:
    """What further damage costs after this much in this time: 1 is its full price."""
    spare = life.spare_damage_per_year * elapsed_s / YEAR_S
    if elapsed_s < MIN_RECORD_S or damage >= (1 + _RAMP) * spare:
        return 1.0
    shortening = max(damage / spare - (1 - _RAMP), 0.0) / (2 * _RAMP)
    return life.least_wear_share + (1 - life.least_wear_share) * shortening


def life_cost(life: Life, damage: float, elapsed_s: float) -> float:
    """The cost of all the damage done in this time: `wear_share`, summed from none to all."""
    spare = life.spare_damage_per_year * elapsed_s / YEAR_S
    if elapsed_s < MIN_RECORD_S:
        return damage
    if damage >= (1 + _RAMP) * spare:
        shortening = damage - spare
    else:
        shortening = max(damage - (1 - _RAMP) * spare, 0.0) ** 2 / (4 * _RAMP * spare)
    return life.least_wear_share * damage + (1 - life.least_wear_share) * shortening
