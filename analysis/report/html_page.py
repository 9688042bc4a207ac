"""report.html: one page, with its pictures inside it, that needs no network and runs no script."""

import base64
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2

from hcnsim.analysis.labels import plain
from hcnsim.analysis.report.publish import ClaimsReport, SweepReport
from hcnsim.analysis.store.columns import SCENARIO, giving_way
from hcnsim.analysis.store.files.folder import Folder

MOST_ROWS = 400


def write_report(
    folder: Folder, sweeps: Sequence[SweepReport], claims: ClaimsReport | None, problems: Sequence[str] = ()
) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = environment.from_string(resources.files(__package__).joinpath("report.html").read_text("utf-8"))
    sections = sorted((_section(sweep) for sweep in sweeps), key=lambda section: _figure_order(section["title"]))
    page = template.render(sections=sections, claims=claims, problems=problems, most_rows=MOST_ROWS)
    folder.write("report.html", page.encode())


def _figure_order(title: str) -> tuple[float, str]:
    """The paper's figures by number, then the rest by title."""
    number = re.match(r"Fig\. (\d+)", title)
    return int(number[1]) if number else float("inf"), title


def _section(sweep: SweepReport) -> dict[str, Any]:
    view, means = sweep.selection.view, sweep.summary.means
    origins, renamed = sweep.selection.origins, giving_way(SCENARIO, sweep.summary.own_metrics)
    libraries = (f"{name} {version}" for origin in origins for name, version in origin.libraries.items())
    return {
        "name": view.name,
        "title": view.title or view.name,
        "figures": sweep.pngs,
        "table": sweep.table,
        "links_table": sweep.links_table,
        "uneven": means["drops"].n_unique() > 1,
        "settings": {
            key: ", ".join(map(plain, means[renamed.get(key, key)].unique().sort())) for key in [*SCENARIO, "seed"]
        },
        "varying": sweep.summary.varying,
        "allocators": means[["label", "allocator_params"]].unique(maintain_order=True).rows(),
        "commands": list(dict.fromkeys(origin.command for origin in origins)),
        "libraries": ", ".join(dict.fromkeys(libraries)),
    }
