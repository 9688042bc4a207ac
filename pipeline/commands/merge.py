"""`hcnsim merge`: the union of some results folders, in the last one."""

import sys
from collections.abc import Sequence

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.inventory import is_sweep, sweep_folders
from hcnsim.analysis.store.merging import merge_sweep
from hcnsim.pipeline.commands.arguments import Parser
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import InputError


def main(arguments: Sequence[str]) -> int:
    parser = Parser("merge")
    parser.add_argument("sources", metavar="FROM", nargs="+")
    parser.add_argument("target", metavar="INTO")
    options = parser.parse_args(arguments)
    target, status = Folder.at(options.target), 0
    for source, into in [pair for given in options.sources for pair in _sweeps(Folder.at(given), target)]:
        merged = merge_sweep(source, into, Console().warn)
        for problem in merged.problems:
            print(f"error: {problem}", file=sys.stderr)
            status = 1
        print(f"{source} into {into}: {merged.added:,} rows of drops added, {merged.already:,} were there already")
    print(f"hcnsim report {options.target} brings the summaries and figures up to date.")
    return status


def _sweeps(source: Folder, target: Folder) -> list[tuple[Folder, Folder]]:
    """Each sweep of the source, with the folder that it goes into."""
    sweeps = [folder for folder in sweep_folders(source) if is_sweep(folder)]
    if not sweeps:
        raise InputError(f"{source} holds no results. Name the output folder of `hcnsim run` or `hcnsim paper`.")
    is_one = is_sweep(source)
    if is_sweep(target) and not is_one:
        raise InputError(f"{target} is one sweep's folder, but {source} is a whole output folder. Name two of a kind.")
    into_itself = is_one and (is_sweep(target) or (target.name == source.name and not target.subfolders()))
    pairs = [(sweep, target if into_itself else target / sweep.name) for sweep in sweeps]
    if any(str(sweep) == str(into) for sweep, into in pairs):
        raise InputError(f"{source} would be merged into itself. Name the folder to merge into last.")
    return pairs
