"""Places in degrees, and files in different coordinate systems."""

from collections.abc import Mapping

from geonb.arrays import FloatArray
from geonb.errors import InputError, warn
from geonb.io.maps.systems import is_geographic, looks_like_degrees, shift, system_name

_SAME = 5.0  # units of length; datums such as WGS 84 and NAD83 differ by less
PROJECT = "Project them to a system in metres or feet, such as UTM, with a GIS or pyproj."


def warn_of_degrees(title: str, low: FloatArray, high: FloatArray, named: bool = False) -> bool:
    """Whether places within a box, which may be ``named`` like degrees, seem to be that."""
    if found := looks_like_degrees(low, high) or (named and max(*-low[:2], *high[:2]) <= 360):
        warn(
            f"{title} seem to be degrees of longitude and latitude (x {low[0]:.6g} to "
            f"{high[0]:.6g}, y {low[1]:.6g} to {high[1]:.6g}), but are taken as lengths. A degree "
            f"east is shorter than a degree north, so ranges and volumes would be wrong. {PROJECT}"
        )
    return bool(found)


def check_systems(systems: Mapping[str, str], place: FloatArray) -> None:
    """Refuse files, by their titles, whose coordinate systems are in degrees or differ."""
    known = [(title, system) for title, system in systems.items() if system]
    for title, system in known:
        if is_geographic(system):
            raise InputError(
                f"{title}: its places are in degrees ({system_name(system)}). {PROJECT}"
            )
    for title, system in known[1:]:
        moved = shift(known[0][1], system, place)
        both = (
            f"{known[0][0]} is in {system_name(known[0][1])}, but {title} in {system_name(system)}"
        )
        if moved is None:
            warn(f"{both}. They are taken for one coordinate system; check that they are.")
        elif not moved <= _SAME:
            raise InputError(
                f"{both}, where the same place has coordinates {moved:,.0f} away. geonb converts "
                "no coordinate system: save all files in one."
            )
