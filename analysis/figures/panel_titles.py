"""Titles that tell the panels of a figure apart in a line or two."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from hcnsim.analysis.figures.style import TITLE_CHARACTERS
from hcnsim.analysis.labels import settings

_KINDS = {"d2d": "Pairs", "cellular": "Cellular users"}


def panel_titles(panels: Sequence[Mapping[str, Any]]) -> list[str]:
    """From the settings of each. Where those are many, a title has only enough of them to be its own."""
    titles = [_in_words(values) for values in panels]
    if all(len(textwrap.wrap(title, TITLE_CHARACTERS)) <= 2 for title in titles):
        return titles

    def distinct(keys: Sequence[str]) -> int:
        return len({tuple(values[key] for key in keys) for values in panels})

    kept = [key for key in ("curve", "kind") if key in panels[0]]
    for key in sorted(panels[0], key=lambda key: -distinct([key])):
        if distinct([*kept, key]) > distinct(kept):
            kept.append(key)
    more = f"; {len(panels[0]) - len(kept)} more settings are in summary.csv" if len(kept) < len(panels[0]) else ""
    return [_in_words({key: values[key] for key in kept}) + more for values in panels]


def _in_words(values: Mapping[str, Any]) -> str:
    return ", ".join(
        value if key == "curve" else _KINDS[value] if key == "kind" else settings({key: value})
        for key, value in values.items()
    )
