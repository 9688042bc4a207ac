"""How allocators, settings and quantities are written for people."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from hcnsim.analysis.store.columns import METRICS, ROWS, SCENARIO, SERIES, Column
from hcnsim.analysis.store.corrections import CORRECTIONS, corrected_id, corrections_at
from hcnsim.analysis.store.series import Series
from hcnsim.analysis.store.versions import Version

_PAPER_NAMES = {"hcn_heu": "HCN-heu", "mmw": "MMW", "hcn": "HCN", "mmw_1": "MMW-1"}
_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}
# The prefixes that a unit may take. Nobody would read mbit/s as millibits.
_POWERS = {"bit": (0, 4), "Hz": (0, 4), "s": (-3, 0), "W": (-3, 0), "J": (-3, 0)}
_COLUMNS = SERIES | SCENARIO | METRICS | ROWS["links"]

# The units of a user's parameters and metrics, by the last word of their names.
_UNITS = {"bps": "bit/s", "bits": "bit", "hz": "Hz", "s": "s", "w": "W", "j": "J", "m": "m", "mps": "m/s"}
_UNITS |= {"db": "dB", "dbi": "dBi", "dbm": "dBm", "deg": "degrees", "percent": "%"}

ROUGH = "Rough interval: too few drops for a metric so skewed or unvarying."
ROUGH_WITH_ADVICE = f"{ROUGH} Run more drops."  # not for what goes into a paper


def allocator_labels(
    every: Iterable[Series], versions: Mapping[str, Version], unsaid: Collection[str] = ()
) -> dict[str, str]:
    """By allocator id. `unsaid` holds parameters, as allocator.<name>.<parameter>, that tell no two apart."""
    shown, replacing = {}, set[str]()
    for series in every:
        params = json.loads(series.allocator_params)
        replacing |= {corrected_id(series.allocator_id, one) for one in corrections_at(series.scenario, params)}
        unrecorded = Version(series.allocator_id, "allocator", series.allocator, "", params)
        shown[series.allocator_id] = versions.get(series.allocator_id, unrecorded)
    # An allocator that has another id at some points is still one curve, unless the wrong rows are shown too.
    usual: dict[str, str] = {}
    for correction in CORRECTIONS:
        corrected = {corrected_id(one, correction): usual.get(one, one) for one in [*versions, *shown, *usual]}
        usual |= {new: old for new, old in corrected.items() if new not in replacing}
    versions = {one: version for one, version in versions.items() if one not in usual}
    ids = {one: usual.get(one, one) for one in shown}
    shown = {ids[one]: replace(version, id=ids[one]) for one, version in shown.items()}
    taken = {version.name for version in shown.values()} | {version.label for version in shown.values()}
    names = {name: paper for name, paper in _PAPER_NAMES.items() if paper not in taken}
    labels = version_labels(shown.values(), versions, "allocator", unsaid, names)
    return {one: labels[ids[one]] for one in ids}


def version_labels(
    shown: Iterable[Version],
    versions: Mapping[str, Version],
    group: str,
    unsaid: Collection[str],
    names: Mapping[str, str],
) -> dict[str, str]:
    """By id. Those that share a name are told apart by their parameters, and their code by its age: v1, v2."""
    alike: dict[str, list[Version]] = defaultdict(list)
    for version in shown:
        alike[version.label or names.get(version.name, version.name)].append(version)
    labels, numbers = {}, version_numbers([*versions.values(), *(one for own in alike.values() for one in own)])
    for name, own in alike.items():
        params = [
            {"name": one.name}
            | {key: value for key, value in one.params.items() if f"{group}.{one.name}.{key}" not in unsaid}
            for one in own
        ]
        keys = sorted({key for one in params for key in one})
        differing = [key for key in keys if len({repr(one.get(key)) for one in params}) > 1]
        numbered = len({numbers[one.id] for one in own}) > 1
        for version, one in zip(own, params, strict=True):
            details = [settings({key: one.get(key) for key in differing})] if differing else []
            if numbered:
                details.append(f"v{numbers[version.id]}")
            labels[version.id] = name + (f" ({', '.join(details)})" if details else "")
    return labels


def version_numbers(versions: Iterable[Version]) -> dict[str, int]:
    """By id: among those of one name, 1 for the oldest code and data, 2 for the next.

    Other parameters alone make no new version, even where they name other files.
    """
    numbers: dict[str, int] = {}
    generations: dict[tuple[str, str], list[list[Version]]] = defaultdict(list)
    for version in sorted({version.id: version for version in versions}.values(), key=lambda one: (one.date, one.id)):
        own = generations[version.kind, version.name]
        fitting = (number for number, members in enumerate(own) if all(_are_siblings(version, one) for one in members))
        number = next(fitting, len(own))
        if number == len(own):
            own.append([])
        own[number].append(version)
        numbers[version.id] = number + 1
    return numbers


def _are_siblings(one: Version, other: Version) -> bool:
    same_data = all(other.files.get(name, digest) == digest for name, digest in one.files.items())
    return one.code == other.code and one.params != other.params and same_data


def plain(value: Any) -> str:
    """A setting's value as it would be typed."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={plain(value)}" for key, value in values.items())


def column_named(name: str) -> Column:
    """With the unit that its ending names: load_bps is a load in bit/s, but bits_per_j and within_10_m have none."""
    stem, _, ending = name.rpartition("_")
    has_unit = stem and ending in _UNITS and not re.search(r"(^|_)per(_|$)|_\d+$|fading$", stem)
    return Column("float64", stem, _UNITS[ending]) if has_unit else Column("float64", name)


@dataclass(frozen=True)
class Scale:
    """A column's values are divided by `divisor` and shown under `label`."""

    name: str
    unit: str = ""  # without the prefix
    power: int = 0  # of 1,000

    @property
    def label(self) -> str:
        return f"{self.name} ({_PREFIXES[self.power]}{self.unit})" if self.unit else self.name

    @property
    def divisor(self) -> float:
        return float(1000.0**self.power)

    @classmethod
    def of(cls, key: str | Column, values: Iterable[Any] = ()) -> "Scale":
        """With the SI prefix that suits the largest value."""
        if isinstance(key, Column):
            column = key
        else:  # the parameter of an allocator or a model goes by its own name
            name = key.removeprefix("allocator.").replace(".", " ", 1) if re.match(r"\w+\.", key) else key
            column = _COLUMNS.get(key) or column_named(name)
        lowest, highest = _POWERS.get(column.unit.partition("/")[0], (0, 0))
        largest = max((abs(value) for value in values if value), default=1.0) if highest > lowest else 1.0
        return cls(column.label, column.unit, min(max(math.floor(math.log10(largest) / 3), lowest), highest))

    @classmethod
    def along(cls, key: str, rows: pl.DataFrame) -> "Scale":
        """For a setting that varies over the rows of a summary."""
        if key in ("pairs_min", "pairs_max") and rows["pairs_min"].equals(rows["pairs_max"]):
            return cls("Number of pairs" if (rows["cells"] == 1).all() else "Pairs in each cell")
        is_numeric = rows[key].dtype.is_numeric() and not rows[key].has_nulls()
        return cls.of(key, rows[key] if is_numeric else ())


def half_width_of(value: float, ci_high: float | None) -> float:
    """0 where there is no interval, or only rounding."""
    half_width = 0.0 if ci_high is None else ci_high - value
    return half_width if half_width > 1e-9 * abs(value) and half_width >= 1e-12 else 0.0


def is_lopsided(value: float, ci_low: float | None, ci_high: float | None) -> bool:
    """Whether "±" would misstate an interval."""
    if ci_low is None or ci_high is None:
        return False
    return abs((ci_high - value) - (value - ci_low)) > 0.1 * (ci_high - ci_low) + 1e-9 * abs(value)


def with_ends(value: float, ci_low: float, ci_high: float) -> str:
    """`value [low, high]`, to the second digit of the half-width."""
    decimals = max(0, 1 - math.floor(math.log10((ci_high - ci_low) / 2))) if ci_high > ci_low else 99
    form = f".{decimals}f" if decimals < 7 else ".2g"
    return f"{value:{form}} [{ci_low:{form}}, {ci_high:{form}}]"


def estimate(
    value: float | None, ci_low: float | None, ci_high: float | None, divisor: float = 1.0, sign: str = ""
) -> str:
    """`value ± half-width`, to the second digit of the half-width. A lopsided interval is given by its ends."""
    if value is None:
        return ""
    if ci_low is not None and ci_high is not None and is_lopsided(value, ci_low, ci_high):
        return with_ends(value / divisor, ci_low / divisor, ci_high / divisor)
    value, half_width = value / divisor, half_width_of(value / divisor, ci_high and ci_high / divisor)
    if not half_width:
        return f"{value:{sign}.4g}"
    decimals = max(0, 1 - math.floor(math.log10(half_width)))
    return f"{value:{sign}.{decimals}f} ± {half_width:.{decimals}f}"


def size_in_words(size_bytes: float) -> str:
    power = min(int(math.log10(max(size_bytes, 1)) // 3), 4)
    return f"{size_bytes / 1000**power:.3g} {_PREFIXES[power]}B"


def is_maths(label: str) -> bool:
    """Whether a label has formulas between dollar signs that are well formed. Otherwise a dollar is a dollar."""
    if not re.fullmatch(r"[^$]*(\$[^$\s]([^$]*[^$\s])?\$[^$]*)+", label):
        return False
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(label)
    except ValueError:
        return False
    return True
