"""`hcnsim report`: summaries, figures and report.html from stored results alone."""

import re
import sys
from collections.abc import Sequence

from hcnsim.pipeline.commands.arguments import Parser
from hcnsim.pipeline.errors import InputError


def main(arguments: Sequence[str]) -> int:
    parser = Parser("report")
    parser.add_argument("folder", metavar="DIR")
    for name in ("metric", "against", "baseline", "proposed", "allocators", "log"):
        parser.add_argument(f"--{name}", default="")
    parser.add_argument("--style", default="screen")
    parser.add_argument("--label", action="append", default=[])
    parser.add_argument("--where", action="append", default=[])
    options = parser.parse_args(arguments)
    labels, where = _pairs("--label", options.label), _pairs("--where", options.where)

    from hcnsim.analysis.figures.look import Look
    from hcnsim.analysis.report.publish import SweepReport, remove_what_has_no_rows
    from hcnsim.analysis.store.files.folder import Folder
    from hcnsim.analysis.store.selection import select_stored
    from hcnsim.pipeline.commands.closing_output import show_report
    from hcnsim.pipeline.interactive.choices import chosen

    folder = Folder.at(options.folder)
    remove_what_has_no_rows(folder)
    folder = folder.remembering()
    selections, damage = select_stored(folder)
    for error in damage:
        print(f"error: {error} It is left out. Run its sweep again to recompute it.", file=sys.stderr)
    names = [name.strip() for name in re.findall(r"(?:\([^)]*\)|[^,])+", options.allocators.strip("[]"))]
    look = Look(options.style, names, labels, options.log, where)
    shown = {name: getattr(options, name) for name in ("metric", "against", "baseline", "proposed")}
    selections, look = chosen(selections, look, shown)
    sweeps = [SweepReport.of(selection, look=look) for selection in selections]
    show_report(folder, sweeps, [str(error) for error in damage])
    return 1 if damage else 0


def _pairs(flag: str, texts: Sequence[str]) -> dict[str, str]:
    """A name may hold an equals sign inside brackets, as the label `search (effort=10)` does."""
    pairs = {}
    for text in texts:
        if not (found := re.fullmatch(r"((?:\([^)]*\)|[^=(])+)=(.+)", text)):
            raise InputError(f"{flag} {text} is not of the form NAME=VALUE. See hcnsim report --help.")
        pairs[found[1]] = found[2]
    return pairs
