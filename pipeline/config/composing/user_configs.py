"""A user's `--config-dir`. Hydra reads a clean copy of it, in which every file is plain UTF-8 `.yaml`."""

import contextlib
import functools
import os
import re
import tempfile
from collections.abc import Hashable, Iterator, Mapping, Sequence
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from omegaconf import OmegaConf

from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.text_files import read_text
from hcnsim.pipeline.value_checks import GROUPS, NUMBER

_DEPTH = 3
_MOST_NESTING, _MOST_NODES = 24, 100_000  # with every alias written out
# YAML 1.1 reads 010 as eight and 1:30 as ninety.
_SURPRISING_NUMBER = re.compile(r"[-+]?(0[0-7_]+|\d[\d_]*(:[0-5]?\d)+(\.\d*)?)")

# The shipped files that no user's file may be named like. Any other came later, and gives way to a user's of its name.
_RESERVED = {
    ".": "config",
    "allocator": (
        "all_on certified coalition fplinq greedy greedy_on_off hcn hcn_heu joint mmw mmw_1 optimal power_control "
        "search wmmse"
    ),
    "executor": ("auto inline ray"),
    "scenario": ("indoor_office link_scheduling paper urban_micro"),
    "sweep": (
        "beamwidth blockage cell_radius cells cellular_bands convergence_bands convergence_cells gap_vs_size "
        "link_scheduling misalignment mmwave_bands mmwave_power mobility optimality_bands optimality_cells pairs "
        "point rate_vs_fairness rate_vs_runtime rate_vs_runtime_small"
    ),
}
# Release 0.2.0 added these allocators to a sweep whatever was chosen, so programs remove them with a tilde.
_REMOVABLE = re.compile(r"~allocator\.(joint_on_off|search_(fair|floor_1M|floor_3G|long|quick))")


class FileValue(NamedTuple):
    file: str
    value: Any  # as written, with no interpolation resolved
    numbers: list[tuple[str, str]]  # each number in it as it is typed, with the name that it is given for


@functools.lru_cache(maxsize=64)
def shipped(name: str) -> Traversable:
    """The place of a file or group in hcnsim's own config."""
    return resources.files("hcnsim.conf").joinpath(name)


def packaged(group: str) -> list[str]:
    files = shipped(group).iterdir()
    return sorted(file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml"))


def _is_reserved(name: Path) -> bool:
    return name.stem in _RESERVED.get(str(name.parent), "").split()


def uncover(folders: Sequence[Path], copy: Path) -> bool:
    """Hydra looks in hydra.searchpath last. Put the user's files that ours would hide there into the copy, if any."""
    has_any = False
    for folder in folders:
        for name in (file.relative_to(folder) for file in folder.glob("*/*.yaml")):
            if shipped(str(name)).is_file() and not _is_reserved(name) and not (copy / name).exists():
                (copy / name).parent.mkdir(exist_ok=True)
                (copy / name).write_bytes((folder / name).read_bytes())
                has_any = True
    return has_any


def with_later_files_removable(overrides: Sequence[str]) -> Iterator[str]:
    for text in overrides:
        if _REMOVABLE.fullmatch(text):
            yield f"++{text[1:]}._label_=removed"
        yield text


def state_of_files(config_dir: str | None) -> Hashable:
    """Changes whenever a shipped YAML file does, or one of the user's."""
    state: list[Hashable] = []
    for group in ("", *GROUPS):
        with os.scandir(str(shipped(group))) as entries:
            state += [(entry.name, entry.stat().st_ctime_ns) for entry in entries if entry.name.endswith(".yaml")]
    if config_dir:
        state.append(Path(config_dir).is_dir())
        for file in _yaml_files(Path(config_dir)):
            with contextlib.suppress(InputError):
                state.append((file, read_text(file)))
    return tuple(state)


@contextlib.contextmanager
def clean_copy(config_dir: str | None, arguments: Sequence[str]) -> Iterator[Path]:
    """A temporary folder with the copy. A bad file is an error if the command might use it."""
    if config_dir and not Path(config_dir).is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder. Check the path.")
    texts: dict[Path, str] = {}
    problems: dict[Path, InputError] = {}
    files = _yaml_files(Path(config_dir)) if config_dir else []
    for file in files:
        name = file.relative_to(config_dir or "").with_suffix(".yaml")
        if _is_reserved(name):
            raise InputError(f"{file} would be hidden by hcnsim's own {name}. Give it another name.")
        if name in texts or name in problems:
            raise InputError(f"{file} and another file beside it are both {name}. Keep one.")
        try:
            texts[name] = _checked_text(file)
        except InputError as error:
            problems[name] = error
    for name in _reachable([*problems, *texts], texts, arguments):
        if name in problems:
            raise problems[name]
    with tempfile.TemporaryDirectory(prefix="hcnsim-") as scratch:
        for name, text in texts.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_text(text, encoding="utf-8")
        yield Path(scratch)


def _reachable(names: Sequence[Path], texts: Mapping[Path, str], arguments: Sequence[str]) -> Iterator[Path]:
    """The files that the arguments name, and those that the defaults or the sweeper of one of these name."""
    waiting, left = [*arguments], list(names)
    while waiting:
        text = waiting.pop()
        for name in [name for name in left if re.search(rf"(?<!\w){re.escape(name.stem)}(?!\w)", text)]:
            left.remove(name)
            waiting += re.findall(r"(?ms)^\W*(?:defaults|hydra)\b.*?(?=^\w|\Z)", texts.get(name, ""))
            yield name


def _yaml_files(top: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(top, followlinks=True):
        deep = len(Path(parent).relative_to(top).parts) >= _DEPTH
        folders[:] = [] if deep else sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.lower().endswith((".yaml", ".yml")) and not name.startswith("."):
                yield Path(parent, name)


def _checked_text(file: Path) -> str:
    text, certain = read_text(file)
    text = re.sub(r"[ \t]+$", "", text.replace("\u00a0", " "), flags=re.MULTILINE)
    try:
        _check_size(file, text)
        scalars = [token for token in yaml.scan(text) if isinstance(token, yaml.ScalarToken)]
        top = yaml.compose(text)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{file}, line {mark.line + 1}" if mark else str(file)
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{where} is not valid YAML: {cause}. Check its indentation (spaces only) and quotes."
        ) from error
    if top is None:
        raise InputError(f"{file} is empty. Give it some settings.")
    if not isinstance(top, yaml.MappingNode):
        raise InputError(f"{file} must hold lines of the form `key: value`, with a space after the colon.")
    for token in scalars:
        problem = f"{file}, line {token.start_mark.line + 1}: {token.value}"
        if not certain and not token.value.isascii():
            raise InputError(f"{problem} is in an unknown encoding. Save the file as UTF-8.")
        if token.plain and _SURPRISING_NUMBER.fullmatch(token.value):
            raise InputError(
                f"{problem} would be read as {yaml.safe_load(token.value)}. Write a plain decimal number, or quote it."
            )
        if token.plain and token.value[0] in "“‘„":
            raise InputError(f"{problem} is in typographic quotes, which YAML takes as text. Use straight ones.")
    # `executor: inline` means what it does on the command line.
    text = re.sub(r"""(?m)^executor: +(["']?\w+["']?)( +#.*)?$""", r"executor: {kind: \1}", text)
    # Hydra looks for `# @package` only in the comments at the very top.
    package = re.search(r"^\s*#\s*@package\s+(\S+)$", text, flags=re.MULTILINE)
    return f"# @package {package[1]}\n{text}" if package else text


def _check_size(file: Path, text: str) -> None:
    """Refuse a file that is too large, before anything is built: a few aliases can stand for billions of values."""
    anchored: dict[str, tuple[int, int]] = {}  # nodes and depth
    open_nodes: list[list[Any]] = [[None, 0, 0]]  # anchor, nodes and depth so far
    for event in yaml.parse(text):
        where = f"{file}, line {event.start_mark.line + 1}" if event.start_mark else str(file)
        if isinstance(event, yaml.CollectionStartEvent):
            anchored.pop(event.anchor or "", None)
            open_nodes.append([event.anchor, 1, 0])
            anchor, nodes, depth = None, 0, 0
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, nodes, depth = open_nodes.pop()
            depth += 1
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == node[0] for node in open_nodes):
                raise InputError(f"{where}: the alias *{event.anchor} refers to itself. Write the values out.")
            anchor, (nodes, depth) = None, anchored.get(event.anchor or "", (1, 0))
        else:
            anchor, nodes, depth = getattr(event, "anchor", None), 1, 0
        if anchor:
            anchored[anchor] = nodes, depth
        open_nodes[-1][1:] = open_nodes[-1][1] + nodes, max(open_nodes[-1][2], depth)
        if len(open_nodes) + depth > _MOST_NESTING:
            raise InputError(f"{where} is nested more than {_MOST_NESTING} levels deep. Flatten it.")
        if sum(node[1] for node in open_nodes) > _MOST_NODES:
            raise InputError(
                f"{where}: with its aliases written out, the file has over {_MOST_NODES:,} values. Shorten it."
            )


def values_in(folders: Sequence[Path], config_path: str, package: str) -> dict[str, FileValue]:
    """What one of the files that Hydra has used sets, by whole key. Nothing if it is not one of the user's."""
    name = f"{config_path.removesuffix('.yaml')}.yaml"
    file = next((folder / name for folder in folders if (folder / name).is_file()), None)
    if file is None or _is_reserved(Path(name)):
        return {}

    def leaves(key: str, node: Any, value: Any) -> Iterator[tuple[str, FileValue]]:
        if not isinstance(node, yaml.MappingNode):
            yield key, FileValue(name, value, list(_numbers(key.rpartition(".")[2], node)))
            return
        yaml.SafeLoader("").flatten_mapping(node)  # for the merge key, <<
        for inner, item in node.value:
            if inner.value in value and f"{key}.{inner.value}" != f"{package}.defaults":
                yield from leaves(f"{key}.{inner.value}", item, value[inner.value])

    text = file.read_text("utf-8")
    found = leaves(package, yaml.compose(text), OmegaConf.to_container(OmegaConf.create(text)))
    return {key.removeprefix("."): value for key, value in found}


def _numbers(name: str, node: yaml.Node) -> Iterator[tuple[str, str]]:
    if isinstance(node, yaml.ScalarNode) and node.style is None and NUMBER.fullmatch(node.value):
        yield name, node.value
    elif isinstance(node, yaml.MappingNode):
        for key, item in node.value:
            yield from _numbers(str(key.value), item)
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _numbers(name, item)
