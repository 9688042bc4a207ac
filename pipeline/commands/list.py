"""`hcnsim list`: the versions that a folder holds. It also gives a version's code back, or removes its rows."""

import datetime
import sys
from collections.abc import Sequence
from pathlib import Path

from hcnsim.analysis.labels import settings, size_in_words, version_numbers
from hcnsim.analysis.report.text_tables import Table
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.holdings import Holding, holdings, remove
from hcnsim.analysis.store.selection import Selection, select_stored
from hcnsim.pipeline.commands.arguments import Parser
from hcnsim.pipeline.errors import InputError

_SHOWN_DIGITS = 8

Found = list[tuple[Selection, Holding]]


def main(arguments: Sequence[str]) -> int:
    parser = Parser("list")
    parser.add_argument("folder", metavar="DIR", nargs="?", default="outputs")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--code", nargs=2, metavar=("ID", "FOLDER"))
    action.add_argument("--remove", metavar="ID")
    options = parser.parse_args(arguments)
    selections, damage = select_stored(Folder.at(options.folder))
    for error in damage:
        print(f"error: {error} It is left out.", file=sys.stderr)
    found = [(selection, holding) for selection in selections for holding in holdings(selection)]
    if options.code:
        _give_code_back(_with_id(options.code[0], found), Path(options.code[1]).expanduser())
    elif options.remove is not None:
        for selection, holding in _with_id(options.remove, found):
            remove(selection, holding)
            print(
                f"Removed {holding.version.name} {holding.version.id[:_SHOWN_DIGITS]} from {selection.folder}: "
                f"{holding.drops:,} drops, {size_in_words(holding.size_bytes)}"
            )
        print("Later versions of that name have moved up: v3 may now be v2.")
        print(f"hcnsim report {options.folder} brings the summaries and figures up to date.")
    else:
        print(_table(found).as_text())
        print(f"\nTo get a version's code back: hcnsim list {options.folder} --code ID FOLDER")
        print(f"To remove its rows:           hcnsim list {options.folder} --remove ID")
    return 1 if damage else 0


def _table(found: Found) -> Table:
    sweeps = {selection.view.name for selection, _ in found}
    numbers = {
        name: version_numbers(holding.version for selection, holding in found if selection.view.name == name)
        for name in sweeps
    }
    rows = []
    for selection, holding in sorted(found, key=lambda item: item[1].version.date):
        version = holding.version
        date = datetime.datetime.fromisoformat(version.date).astimezone().strftime("%Y-%m-%d %H:%M")
        name = version.name if version.kind == "allocator" else f"{version.name} ({version.kind})"
        number = f"v{numbers[selection.view.name][version.id]}"
        counts = f"{len(holding.points):,}", f"{holding.drops:,}", size_in_words(holding.size_bytes)
        params = settings({key: value for key, value in version.params.items() if value is not None})
        rows.append((date, selection.view.name, name, number, version.id[:_SHOWN_DIGITS], params, *counts))
    return Table(["First run", "Sweep", "Name", "Version", "Id", "Parameters", "Points", "Drops", "Size"], rows, 6)


def _with_id(start: str, found: Found) -> Found:
    fitting = [(selection, holding) for selection, holding in found if holding.version.id.startswith(start)]
    if len(start) < 4 or len({holding.version.id for _, holding in fitting}) != 1:
        raise InputError(f"{start!r} is not the id of one version here. Copy it from the column Id of hcnsim list.")
    return fitting


def _give_code_back(found: Found, target: Path) -> None:
    version = max((holding.version for _, holding in found), key=lambda version: len(version.sources))
    if not version.sources:
        raise InputError(f"No code is stored for {version.name}: it is built in, or its rows are of format 1.")
    files = {target / name: text for name, text in version.sources.items()}
    for file, text in files.items():
        if not file.resolve().is_relative_to(target.resolve()):
            raise InputError(f"The record of {version.name} names {file}, which is outside {target}. It is damaged.")
        if file.exists() and file.read_bytes() != text.encode():
            raise InputError(f"{file} exists and would be overwritten. Name an empty folder.")
    for file, text in files.items():
        Folder.at(file.parent).write(file.name, text.encode())
        print(file)
    for name, digest in version.files.items():
        print(f"It also read {name}, with the SHA-256 {digest}. Data files are not kept.")
