"""Which shards a folder holds, by their names alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from hcnsim.analysis.store.columns import ROWS
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import SHARD_NAME, shard_name, table_of
from hcnsim.analysis.store.versions import Version


@dataclass(frozen=True)
class Inventory:
    firsts: dict[str, dict[str, list[int]]]  # the first drop of each stored block, by series stem and part
    strays: tuple[str, ...] = ()  # Parquet files among the shards, under names that no shard has

    @classmethod
    def of(cls, names: Iterable[str]) -> "Inventory":
        """From the sorted names of a sweep's files. Hidden ones, such as the ._x.parquet of a Mac, are not ours."""
        firsts: dict[str, dict[str, list[int]]] = defaultdict(dict)
        strays = []
        for name in names:
            if not name.endswith(".parquet") or table_of(name) not in ROWS or "/." in name:
                continue
            if found := SHARD_NAME.fullmatch(name):
                firsts[found["series"]].setdefault(found["part"], []).append(int(found["first"]))
            else:
                strays.append(name)
        return cls(dict(firsts), tuple(strays))

    def parts(self, stem: str) -> dict[str, list[int]]:
        return self.firsts.get(stem, {})

    def with_rows(self, versions: Mapping[str, Version]) -> dict[str, Version]:
        """Without the allocators and metrics that have stored nothing, such as those that failed at once."""
        ids = {stem.partition("/")[2].partition("-")[0] for stem in self.firsts}
        ids |= {part.partition("/")[2] for parts in self.firsts.values() for part in parts}
        return {key: one for key, one in versions.items() if key in ids or one.kind not in ("allocator", "metric")}

    def names(self, stems: Iterable[str] | None = None) -> Iterator[str]:
        """Of all shards, or of those of some series."""
        for stem in self.firsts if stems is None else stems:
            for part, firsts in self.parts(stem).items():
                yield from (shard_name(part, stem, first) for first in firsts)


def is_sweep(folder: Folder) -> bool:
    return any(SHARD_NAME.fullmatch(name) for name in folder.files("drops"))


def sweep_folders(folder: Folder) -> list[Folder]:
    """The folder itself if it is one sweep's, or else those inside it."""
    return [folder] if is_sweep(folder) else [folder / name for name in folder.subfolders()]
