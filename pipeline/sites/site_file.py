"""What a site's file holds, whatever its format: entries with places, and the rows that give none."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hcnsim.pipeline.errors import InputError

Coordinates = tuple[float, float]  # latitude and longitude, or x and y in metres

MOST_NAMED = 5  # bad rows in one message
NEAR_ADVICE = "scenario.layout_near=[LAT,LON], or [X,Y], keeps only the scenario.cells stations nearest to a place"


class Entry(NamedTuple):
    """A station, a user or a pair."""

    number: int  # of its line, or of its feature
    places: tuple[Coordinates, ...]  # a pair's transmitter and receiver; otherwise one
    kind: str = "station"
    cell: str = ""  # the name, in a file with kinds
    is_fine: bool = False  # written with four decimals or more, as degrees are
    is_marked: bool = False  # its line begins with #, and was read all the same


class BadRow(NamedTuple):
    number: int
    problem: str


class BadRowError(ValueError):
    """What is wrong with one row. The other rows are still read."""


@dataclass(eq=False)
class SiteFile:
    path: Path
    is_in_degrees: bool
    has_kinds: bool = False
    row_word: str = "line"
    entries: list[Entry] = field(default_factory=list)
    bad_rows: list[BadRow] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def naming(self, bad_rows: Sequence[BadRow], what: str = "bad rows") -> str:
        """All of them by their count, and the first few by their number."""
        first, *others = in_order = sorted(dict(reversed(bad_rows)).items())
        if not others:
            return f"{self.path}, {self.row_word} {first[0]}: {first[1]}"
        lines = [f"  {self.row_word} {number}: {problem}" for number, problem in in_order[:MOST_NAMED]]
        more = [f"  and {len(in_order) - MOST_NAMED:,} more."] if len(in_order) > MOST_NAMED else []
        return "\n".join([f"{self.path} has {len(in_order):,} {what}:", *lines, *more])

    def refuse(self, bad_rows: Sequence[BadRow]) -> None:
        if bad_rows:
            advice = "" if self.has_kinds or not self.entries else f"\nTo use the file as it is: {NEAR_ADVICE}."
            raise InputError(self.naming(bad_rows) + advice)


def too_many(path: Path, where: str, things: str, limit: int) -> InputError:
    return InputError(
        f"{path}, {where}: the file has more than {limit:,} {things}, and the limit is {limit:,} links in a drop. "
        f"{NEAR_ADVICE}."
    )


def checked_degrees(lat: float, lon: float, names: Sequence[str] = ("lat", "lon")) -> Coordinates:
    for name, value, low, high in ((names[0], lat, -90, 90), (names[1], lon, -180, 360)):
        if not low <= value <= high:
            raise BadRowError(f"{name} is {value:.12g}, outside {low} to {high} degrees.")
    return lat, lon
