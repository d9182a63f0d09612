"""Which columns hold the coordinates, by their names."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from .options import ReadOptions
from .table import column, matches, words

# For each family of names, the words for x and for y.
_FAMILIES = {
    "degrees": (
        "longitude lon long lng longitud longitudine langengrad laengengrad lengtegraad",
        "latitude lat latitud latitudine breitengrad breedtegraad",
    ),
    "easting": ("easting eastings rechtswert ostwert", "northing northings hochwert nordwert"),
    "east": ("east este e", "north norte n"),
    "xy": ("x", "y"),
}
_AXES = {
    word: (family, axis)
    for family, both in _FAMILIES.items()
    for axis, names in enumerate(both)
    for word in names.split()
}
# Words that leave no doubt that x is a position. Others may: accel_x, or name_x from a merge.
_QUALIFIERS = (
    "coord|coords|coordinate|coordinates|coordenada|koordinate|koord|point|pos|position|loc|location|centroid"
    "|gps|gnss|utm|wgs|nad|etrs|epsg|rd|bng|osgb|lv|mga|gk|proj|map|grid|local|geo|in"
    "|dd|dms|dec|decimal|deg|degree|degrees|m|km|ft|feet|meter|meters|metre|metres|84|83|89|95|4326"
)
_QUALIFIER = re.compile(_QUALIFIERS)
_STEMS = "|".join(word for word in _AXES if word not in ("e", "n"))
_RUN_TOGETHER = re.compile(rf"({_QUALIFIERS})?({_STEMS}|(?<=utm)[en])({_QUALIFIERS})?")
# Names that can also mean something else, as Länge and Breite are a length and a width, and a hole's collar
# is not where its samples are. They count only where no others are there.
_LAST_RESORTS = {
    "x": "y",
    "east": "north",
    "easting": "northing",
    "rechts": "hoch",
    "rw": "hw",
    "ost": "nord",
    "øst": "nord",
    "est": "nord",
    "oost": "noord",
    "leste": "norte",
    "lange": "breite",
    "laenge": "breite",
    "lengte": "breedte",
}
_PLACE = (
    rf"(?:{_QUALIFIERS}|collar|coll|hole|well|site|station|sample|mid|cent(?:er|re)|world|pt|wert|geogr"
    r"|geogra(?:f|ph)ische?|grad|dez|dezimal|lambert|lamb|l(?=\d)|rgf|cc|ch|itm|tm|nztm|sweref|gda|sirgas"
    r"|jtsk|laea|albers|zone|\d{2,5}[ns]?){0,4}"
)
_LAST_RESORT = re.compile(rf"({_PLACE})({'|'.join(_LAST_RESORTS)})({_PLACE})")
_WKT_NAMES = {"wkt", "geometry", "geom", "shape", "wkb", "ewkt"}


class Axis(NamedTuple):
    """What a column's name says: 0 for x or 1 for y, and the words left over."""

    family: str
    axis: int
    rest: tuple[str, ...]

    @property
    def plain(self) -> bool:
        """The other words say only how the position is given."""
        return all(_QUALIFIER.fullmatch(word) for word in self.rest)


class Pair(NamedTuple):
    """The columns of x and y, and whether they are named as longitude and latitude."""

    x: str
    y: str
    geographic: bool
    last_resort: bool = False


@functools.lru_cache(maxsize=4096)
def axis_of(name: str) -> Axis | None:
    """The axis that a name stands for, if any."""
    # pandas and this reader both number a repeated name, as in lat.1.
    parts = words(re.sub(r"\.\d$", "", name))
    if whole := _RUN_TOGETHER.fullmatch("".join(parts)):
        parts = [part for part in whole.groups() if part]
    for family in _FAMILIES:
        for word in parts:
            # The N of X_UTM14N belongs to the zone.
            if word in _AXES and _AXES[word][0] == family and not (word == "n" and {"x", "y"} & set(parts)):
                compass = {"n", "s", "e", "w", "north", "south", "east", "west"}
                rest = tuple(p for p in parts if p != word and p not in compass and p not in _AXES)
                found = Axis(*_AXES[word], rest)
                located = any(_QUALIFIER.fullmatch(part) and len(part) > 2 for part in rest)
                return found if found.plain or located or family in ("degrees", "easting") else None
    return None


def is_geographic(name: str) -> bool:
    """Whether a column is named as a longitude or a latitude."""
    found = axis_of(name)
    return found is not None and found.family == "degrees"


def is_wkt_name(name: str) -> bool:
    """Whether a column is named as one of geometries."""
    parts = words(name)
    return len(parts) <= 2 and not _WKT_NAMES.isdisjoint(parts)


def named_pairs(names: Sequence[str]) -> list[Pair]:
    """The pairs of columns that are most plainly named as coordinates."""
    axes = {name: found for name in names if (found := axis_of(name))}
    if {"dec_lat_va", "dec_long_va"} <= axes.keys():  # beside these, USGS packs 39°06'36" as 390636 in lat_va
        return [Pair("dec_long_va", "dec_lat_va", True)]
    ranked: dict[int, list[Pair]] = {}
    for x, first in axes.items():
        for y, second in axes.items():
            if (first.axis, second.axis) != (0, 1) or first.family != second.family:
                continue
            if first.family == "east" and ("east" in x.lower()) != ("north" in y.lower()):
                continue
            plain = first.plain and second.plain
            if first.rest == second.rest:
                # E and N are also a modulus and nitrogen.
                rank = 0 if plain and (first.family != "east" or first.rest) else 1
            elif plain:
                rank = 2
            else:
                continue
            ranked.setdefault(rank, []).append(Pair(x, y, first.family == "degrees"))
    return ranked[min(ranked)] if ranked else _last_resorts(names)


def _last_resorts(names: Sequence[str]) -> list[Pair]:
    """The pairs whose names differ only in a word for x and its partner for y."""
    spelled = {_run_together(name): name for name in names if len(name) < 60}
    found = []
    for key, x in spelled.items():
        parts = _LAST_RESORT.fullmatch(key)
        if parts and (y := spelled.get(parts[1] + _LAST_RESORTS[parts[2]] + parts[3])):
            geographic = _LAST_RESORTS[parts[2]] in ("breite", "breedte")
            if not geographic or {"mm", "cm", "m", "km"}.isdisjoint(words(x, brackets=True)):
                found.append(Pair(x, y, geographic, last_resort=True))
    return found


@functools.lru_cache(maxsize=4096)
def _run_together(name: str) -> str:
    return "".join(words(name))


def pairs(names: Sequence[str], options: ReadOptions) -> list[Pair]:
    """The pairs that the caller's options leave to choose from."""
    if options.wkt is not None:
        return []
    x = None if options.x is None else column("x", options.x, names)
    y = None if options.y is None else column("y", options.y, names)
    if x is not None and y is not None:
        if x == y:
            raise ValueError(f"x= and y= both name {x!r}. They must be two different columns.")
        return [Pair(x, y, is_geographic(x) and is_geographic(y))]
    found = named_pairs(names)
    if options.crs is not None and options.crs.is_projected and all(pair.geographic for pair in found):
        found += [pair for pair in _last_resorts(names) if pair not in found]
    found = [pair for pair in found if x in (None, pair.x) and y in (None, pair.y)]
    if not found and (x or y):
        given, other = ("x", "y") if x else ("y", "x")
        raise ValueError(f"No column's name goes with {given}={x or y!r}. Pass {other}= as well.")
    return found


def coordinate_positions(row: Sequence[str], options: ReadOptions) -> list[int]:
    """Where the coordinates would be if this row were the header; empty if it names none."""
    wanted = [name for name in (options.x, options.y, options.wkt) if name is not None]
    if wanted:
        found = [matches(name, row) for name in wanted]
        return [row.index(each[0]) for each in found] if all(found) else []
    if named := named_pairs(row):
        return sorted({row.index(name) for pair in named for name in (pair.x, pair.y)})
    return [position for position, name in enumerate(row) if is_wkt_name(name)]
