"""VTK's cell types, and the faces of those that have a fixed shape."""

from enum import IntEnum


class Kind(IntEnum):
    TRIANGLE = 5
    POLYGON = 7
    QUAD = 9
    TETRAHEDRON = 10
    HEXAHEDRON = 12
    WEDGE = 13
    PYRAMID = 14
    PENTAGONAL_PRISM = 15
    HEXAGONAL_PRISM = 16
    POLYHEDRON = 42


PRISMS = {3: Kind.WEDGE, 4: Kind.HEXAHEDRON, 5: Kind.PENTAGONAL_PRISM, 6: Kind.HEXAGONAL_PRISM}
CONES = {3: Kind.TETRAHEDRON, 4: Kind.PYRAMID}

# A cell starts with its base, anticlockwise seen from the rest of the cell; then come the corners
# above those, or the apex. FACES run anticlockwise seen from outside. MIRRORS invert a cell.
FACES: dict[int, list[list[int]]] = {}
MIRRORS: dict[int, list[int]] = {}
for _n, _kind in PRISMS.items():
    _base = [0, *range(_n - 1, 0, -1)]
    _walls = [[i, (i + 1) % _n, (i + 1) % _n + _n, i + _n] for i in range(_n)]
    FACES[_kind] = [_base, list(range(_n, 2 * _n)), *_walls]
    MIRRORS[_kind] = _base + [i + _n for i in _base]
for _n, _kind in CONES.items():
    _base = [0, *range(_n - 1, 0, -1)]
    FACES[_kind] = [_base, *([i, (i + 1) % _n, _n] for i in range(_n))]
    MIRRORS[_kind] = [*_base, _n]
