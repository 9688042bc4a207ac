"""The numbers of one table column, written so that their decimal points line up when set flush right."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Sequence

from hcnsim.analysis.labels import estimate, half_width_of, is_lopsided, with_ends

Estimate = tuple[float | None, float | None, float | None]  # a value, and the ends of its interval

HIDE, SHOW = "\ue000", "\ue001"  # text between these takes its room, but is not printed
_MOST_DECIMALS = 8


def aligned_estimates(
    estimates: Sequence[Estimate], sign: str = "", decimals: int | None = None, marks: Sequence[str] = ()
) -> list[str]:
    """All with the decimals that the typical one needs. A value that would show as 0 gets a power of ten."""
    marks = marks or [""] * len(estimates)
    if any(value is not None and is_lopsided(value, low, high) for value, low, high in estimates):
        return [_by_its_ends(*ends) + mark for ends, mark in zip(estimates, marks, strict=True)]
    known = [(value, half_width_of(value, high)) for value, _, high in estimates if value is not None]
    known = [both for both in known if math.isfinite(both[0])]
    may_use_powers = decimals is None
    if decimals is None:
        needs = [_decimals_needed(*both) for both in known if any(both)]
        typical = statistics.median_high(needs) if needs else 0
        # Exact values, such as 2 and 2.25, keep their digits where that costs little.
        exact = [_decimals_needed(value, 0) for value, half_width in known if not half_width]
        decimals = min(max([typical, *(need for need in exact if need <= typical + 2)]), _MOST_DECIMALS)
    unit = 10.0**-decimals
    digits = max((len(f"{half_width:.{decimals}f}") for _, half_width in known), default=0)

    def cell(value: float, high: float | None) -> str:
        half_width = half_width_of(value, high)
        if may_use_powers and 4 * half_width < abs(value) < unit / 2:
            return re.sub(r"e([+-])0", r"e\1", f"{value:{sign}.1e}")
        if not half_width:
            return f"{value:{sign}.{decimals}f}"
        spread = f"{max(half_width, unit):.{decimals}f}"  # never 0, which would claim too much
        return f"{value:{sign}.{decimals}f} ± {_hidden('0' * (digits - len(spread)))}{spread}"

    cells = ["" if value is None else cell(value, high) for value, _, high in estimates]
    return aligned([text and text + mark for text, mark in zip(cells, marks, strict=True)])


def _by_its_ends(value: float | None, low: float | None, high: float | None) -> str:
    return estimate(value, low, high) if value is None or low is None or high is None else with_ends(value, low, high)


def aligned_values(values: Sequence[float]) -> list[str]:
    """Settings, with all their digits."""
    texts = [f"{value:.12g}" for value in values]
    decimals = max(len(text.partition(".")[2]) for text in texts)
    if decimals > 4 or any("e" in text for text in texts):
        return aligned(texts)
    return [f"{value:.{decimals}f}" for value in values]


def aligned(cells: Sequence[str]) -> list[str]:
    """Each is padded on the right, until what follows its first whole number is as wide as in any other."""
    tails = [Counter(_pieces(re.sub(r"^[^\d]*\d*", "", cell))) for cell in cells]
    widest = Counter[str]()
    for tail in tails:
        widest |= tail
    return [
        cell and cell + _hidden("".join((widest - tail).elements())) for cell, tail in zip(cells, tails, strict=True)
    ]


def _pieces(text: str) -> list[str]:
    """The characters that take room. All digits are equally wide."""
    return re.findall(rf" ± |[^{HIDE}{SHOW}]", re.sub(r"\d", "0", text).replace("-", "−"))


def _hidden(text: str) -> str:
    return text and f"{HIDE}{text}{SHOW}"


def _decimals_needed(value: float, half_width: float) -> int:
    """For two digits of the half-width, or else up to four of the value."""
    if half_width:
        return max(0, 1 - math.floor(math.log10(half_width)))
    digits, _, power = f"{value:.3e}".partition("e")
    return max(0, len(digits.rstrip("0").partition(".")[2]) - int(power))
