"""Which line of a site's file is its header, and which columns it offers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.sites.csv_sheet import Line, is_number

METRES, DEGREES = ("x_m", "y_m"), ("lat", "lon")
_DEGREES_NAME = re.compile(r"(\w+?_)??(?:(lat|latitude)|lon|lng|long|longitude)(?:_deg|_degrees|_dd|_wgs_?84)?")
# Some also mean a plain length, so they count only where no column has an English name or holds a POINT.
_OTHER_LANGUAGES = {
    "lat": "latitud latitudine breite breitengrad breedtegraad breddegrad leveysaste szerokość_geograficzna",
    "lon": "longitud longitudine länge laenge längengrad laengengrad lengtegraad lengdegrad længdegrad pituusaste "
    "długość_geograficzna",
}
POINT = re.compile(
    r"(?:srid=(?P<system>\d+); ?)?point ?z? ?\( ?(?P<lon>[-+\d.e]+) (?P<lat>[-+\d.e]+)(?: [-+\d.e]+)? ?\)",
    re.IGNORECASE,
)
_PART_OF_AN_ANGLE = re.compile(
    r"(\w+_)?(lat|latitude|lon|lng|long|longitude)_?(min(ute)?s?|sec(ond)?s?|dir(ection)?|hem(i|isphere)?|ref|n_?s|e_?w|m|s)"
    r"|hemisphere|n_s|e_w"
)
_MINUTES, _SECONDS = {"min", "minute", "minutes"}, {"sec", "second", "seconds"}
_WHOLE_PLACE = re.compile(r"(geo_?)?(coord(inate)?s?|point(_2d)?)|(the_)?geom(etry)?|wkt|shape|lat_?lo?ng?")
_NOT_THE_PLACE = "min_", "max_", "delta_", "d_"
_MOST_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Header:
    line: Line
    names: list[str]  # of the line's columns, with `latitude` as `lat`
    place: tuple[str, str]  # METRES or DEGREES
    point: str | None = None  # a column of POINT(lon lat), which then holds the places

    @property
    def has_kinds(self) -> bool:
        return "kind" in self.names

    @property
    def receiver(self) -> tuple[str, str]:
        return f"rx_{self.place[0]}", f"rx_{self.place[1]}"

    @property
    def used(self) -> list[str]:
        if self.point:
            return [self.point]
        return ["kind", "cell", *self.place, *self.receiver] if self.has_kinds else [*self.place]

    @property
    def ignored(self) -> list[str]:
        """As the file spells them."""
        cells = zip(self.line.cells, self.names, strict=True)
        return list(dict.fromkeys(" ".join(cell.split()) for cell, name in cells if name and name not in self.used))


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES_SHOWN
    return ", ".join(name[:40] for name in names[:_MOST_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def find_header(path: Path, lines: Iterable[Line]) -> Header:
    """The first line with kind, cell, x_m and y_m; failing that, the first with any pair of coordinates."""
    seen = []
    for line in lines:
        if {"kind", "cell", *METRES} <= set(line.names):
            return Header(line, line.names, METRES)
        seen.append(line)
    of_points = _above_points(seen)
    for line in sorted(seen, key=lambda line: "".join(line.cells).lstrip().startswith("#")):  # comments last
        for place, names in ((METRES, line.names), (DEGREES, _with_short_names(line, guesses=not of_points))):
            if not set(place) <= set(names):
                continue
            if place == DEGREES and (name := _part_of_an_angle(names)):
                raise InputError(
                    f"{path}, line {line.number}: with {name}, the places seem to be in degrees, minutes and seconds, "
                    "or to have no sign. Give signed decimal degrees in columns named lat and lon, and remove that one."
                )
            if "kind" in names and "cell" not in names:
                raise InputError(
                    f"{path}, line {line.number}: the header lacks cell, which goes with kind. "
                    "Add it, or rename the column kind if every row is a station."
                )
            return Header(line, names, place)
    if of_points:
        return of_points
    raise _what_is_missing(path, seen)


def _part_of_an_angle(names: Sequence[str]) -> str | None:
    """A column that holds minutes, seconds or a hemisphere. Minutes alone could as well be a time."""
    parts = [name for name in names if _PART_OF_AN_ANGLE.fullmatch(name)]
    if _SECONDS & set(names):
        parts += _MINUTES & set(names)
    return min(parts, default=None)


def _above_points(lines: Sequence[Line]) -> Header | None:
    """The nearest line with names above the first that has a POINT in a cell of its own."""
    for row in lines:
        for column in (column for column, cell in enumerate(row.cells) if POINT.fullmatch(cell.strip())):
            above = [line for line in lines if line.number < row.number and line.delimiter == row.delimiter]
            named = [line for line in above if any(line.names[column : column + 1]) and "kind" not in line.names]
            named = [line for line in named if not any(map(is_number, line.cells))]
            likeliest = [line for line in named if _WHOLE_PLACE.fullmatch(line.names[column])] or named
            return Header(likeliest[-1], likeliest[-1].names, DEGREES, likeliest[-1].names[column]) if named else None
    return None


def _with_short_names(line: Line, *, guesses: bool = True) -> list[str]:
    """With `guesses`, a file without plain names may have one pair such as bs_lat and bs_long, or foreign names."""
    matches = [match for name in line.names if (match := _DEGREES_NAME.fullmatch(name))]
    others = [match for match in matches if match[1] != "rx_"]
    is_one_pair = len(others) == 2 and others[0][1] == others[1][1] and others[0][1] not in (None, *_NOT_THE_PLACE)
    own = others[0][1] if guesses and is_one_pair else ""
    short = {
        match[0]: ("rx_" if match[1] == "rx_" else "") + ("lat" if match[2] else "lon")
        for match in matches
        if (match[1] or "") in (own, "rx_")
    }
    if guesses and set(short.values()).isdisjoint(DEGREES):
        foreign = {word: name for name, words in _OTHER_LANGUAGES.items() for word in words.split()}
        return [foreign.get(name.removesuffix("_wgs84"), short.get(name, name)) for name in line.names]
    return [short.get(name, name) for name in line.names]


def _what_is_missing(path: Path, lines: Sequence[Line]) -> InputError:
    remedy = "x_m and y_m for metres, or lat and lon for degrees"
    likeliest = _likeliest(lines)
    if likeliest is None or any(map(is_number, likeliest.cells)):
        return InputError(f"{path}, line 1: there is no header. Begin with a line that names the columns: {remedy}.")
    where, names = f"{path}, line {likeliest.number}", _with_short_names(likeliest)
    for column, partner in (METRES, METRES[::-1], DEGREES, DEGREES[::-1]):
        if column in names:
            return InputError(f"{where}: the header lacks {partner}, which goes with {column}. Add or rename a column.")
    if both := [cell for cell, name in zip(likeliest.cells, names, strict=True) if _WHOLE_PLACE.fullmatch(name)]:
        return InputError(
            f"{where}: the header has the column {listed(both[:1])}, but one column cannot say which number is which. "
            f"Split it in two, named {remedy}; or export the list as GeoJSON."
        )
    found = listed([cell.strip() for cell in likeliest.cells if cell.strip()])
    return InputError(f"{where}: the header has no coordinates among {found}. Name two columns {remedy}.")


def _likeliest(lines: Sequence[Line]) -> Line | None:
    """The line with most of the names that a header has; failing that, the first that is as wide as most lines are."""

    def known_names(line: Line) -> int:
        names = set(_with_short_names(line))
        return len(names & {"kind", "cell", *METRES, *DEGREES}) + any(map(_WHOLE_PLACE.fullmatch, names))

    filled = [line for line in lines if any(line.names)]
    if named := [line for line in filled if known_names(line) and not any(map(is_number, line.cells))]:
        return max(named, key=known_names)
    shapes = Counter((line.delimiter, len(line.cells)) for line in filled if len(line.cells) > 1)
    return max(filled, key=lambda line: shapes[line.delimiter, len(line.cells)], default=None)
