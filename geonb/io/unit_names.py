"""How files spell units: each name, in lower case, with the unit's size in SI."""

from collections.abc import Mapping

from geonb import units


def _by_spelling(sizes: Mapping[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


LENGTHS = {"m": units.m, "cm": units.cm, "ft": units.ft}
TIMES = _by_spelling(
    {
        "s sec secs second seconds": units.second,
        "min mins minute minutes": units.minute,
        "h hr hrs hour hours": units.hour,
        "d day days": units.day,
        "yr year years": units.year,
    }
)
PRESSURES = _by_spelling(
    {
        "pa": units.Pa,
        "kpa": units.kPa,
        "mpa": units.MPa,
        "bar bars bara barsa": units.bar,
        "psi psia": units.psi,
        "atm": units.atm,
        "kgf/cm2 kgf/cm² kg/cm2 kg/cm²": units.kgf_per_cm2,
    }
)
# Where only a unit can stand. A header may end in one of the added words: "Level meter A".
LENGTHS_AND_TIMES = (LENGTHS | TIMES) | _by_spelling(
    {"meter meters metre metres": units.m, "foot feet": units.ft, "a y yrs": units.year}
    | {"centimeter centimeters centimetre centimetres": units.cm}
)
# An atmosphere short of the absolute pressure, so right only where changes alone count.
GAUGE_PRESSURES = {"barg": units.bar, "psig": units.psi}
VOLUMES = _by_spelling({"m3 m³ m^3 sm3 sm³": 1, "l litre": units.litre, "bbl stb": units.bbl})
RATES = {f"{volume}/{time}": VOLUMES[volume] / TIMES[time] for volume in VOLUMES for time in TIMES}
FRACTIONS = _by_spelling({"fraction frac v/v - 1": 1, "% percent pct pu": 0.01})
# Permeabilities are in mD instead, as decks have them, so that a darcy is exactly 1,000.
MILLIDARCIES = _by_spelling(
    {"md millidarcy": 1, "d darcy": 1e3, "m2": 1 / units.mD}
    | {"cm2": units.cm**2 / units.mD, "um2 μm2": 1e-12 / units.mD}
)
