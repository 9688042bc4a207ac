"""The bytes of a shard: one Parquet file, with one block of one series."""

import functools
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hcnsim.analysis.store.columns import CONSTANTS, ROWS, Column
from hcnsim.analysis.store.drop_ranges import runs
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import SHARD_NAME, Origin, Series, View, table_of, with_tuples
from hcnsim.analysis.store.store_errors import DamagedShardError, UnusableFolderError
from hcnsim.analysis.store.upgrade import upgraded_rows, upgraded_series

FORMAT_VERSION = 5

# Page checksums leave out the footer and the page headers. So the footer holds a CRC-32 of the whole file,
# taken with these digits in its place.
_SEAL, _BLANK = b"hcnsim-crc32:", b"00000000"


@dataclass(frozen=True)
class Shard:
    series: Series
    origin: Origin
    rows: pa.Table  # in order of drop
    drops: Sequence[range]  # those that are finished: a drop may have no rows, as one with no links has none
    is_current: bool = True  # false if the file is of an earlier format


def _arrow_type(column: Column) -> pa.DataType:
    item = pa.type_for_alias(column.type.removeprefix("list<").removesuffix(">"))
    return pa.list_(pa.field("element", item)) if column.type.startswith("list") else item


@functools.cache
def row_schema(table: str) -> pa.Schema:
    return pa.schema([(name, _arrow_type(column)) for name, column in ROWS[table].items()])


@functools.lru_cache(maxsize=256)
def _repeated(value: Any, kind: str, count: int) -> pa.Array:
    """Strings are dictionaries, which are cheap to write. Most constants are those of the shard before."""
    if kind == "string":
        places = pa.nulls(count, pa.int32()) if value is None else pa.array(np.zeros(count, np.int32))
        return pa.DictionaryArray.from_arrays(places, [value or ""], safe=False)
    return pa.repeat(pa.scalar(value, pa.type_for_alias(kind)), count)


def with_constants(table: str, sweep: str, series: Series, rows: pa.Table) -> pa.Table:
    """Rows with all the columns of their table."""
    values = {"sweep": sweep, **vars(series), **series.scenario}
    repeat = _repeated if len(rows) <= 2**13 else _repeated.__wrapped__
    constants = [repeat(values[name], column.type, len(rows)) for name, column in CONSTANTS[table].items()]
    return pa.Table.from_arrays([*constants, *rows.columns], names=[*CONSTANTS[table], *rows.column_names])


def encode(table: str, shard: Shard) -> bytes:
    whole = with_constants(table, shard.origin.view.name, shard.series, shard.rows)
    repetitive = [name for name, column in ROWS[table].items() if column.type != "float64" or name == "power_share"]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        whole.schema,
        use_dictionary=[name for name in [*CONSTANTS[table], *repetitive] if name != "drop"],
        column_encoding={"drop": "DELTA_BINARY_PACKED"},
        write_statistics=["drop", "seed", "scenario_id", "allocator"],
        write_page_checksum=True,
        write_batch_size=2**17,
        store_schema=False,
    ) as writer:
        writer.write_table(whole)
        writer.add_key_value_metadata(
            {
                "hcnsim.format_version": str(FORMAT_VERSION),
                "hcnsim.series": json.dumps(vars(shard.series)),
                "hcnsim.drops": json.dumps([[run.start, run.stop] for run in shard.drops]),
                "hcnsim.origin": json.dumps(shard.origin, default=vars),
                "hcnsim.checksum": _SEAL + _BLANK,
            }
        )
    head, _, tail = _around_seal(memoryview(sink.getvalue()))
    return b"".join([head, _SEAL, _checksum(head, tail), tail])


def _around_seal(content: memoryview) -> tuple[memoryview, bytes, bytes]:
    """What comes before the seal, its digits, and the rest. Only the footer is copied."""
    footer_start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    before, _, sealed = bytes(content[footer_start:]).rpartition(_SEAL)
    return content[: footer_start + len(before)], sealed[: len(_BLANK)], sealed[len(_BLANK) :]


def _checksum(head: memoryview, tail: bytes) -> bytes:
    return b"%08x" % zlib.crc32(tail, zlib.crc32(head))


def read(folder: Folder, name: str, columns: Sequence[str] | None = None, coded: Sequence[str] = ()) -> Shard | None:
    """A checked shard in today's terms, with all the columns that vary or those named. None if there is none.

    The `coded` columns of words may come as dictionaries, which is much quicker.
    """
    content = folder.read(name)
    while content is not None:
        try:
            return _decoded(content, folder, name, columns, coded)
        except DamagedShardError:
            # S3 is asked for a size and then for so many bytes, so a file that is replaced in between looks cut short.
            earlier, content = content, replace(folder, fetched=None).read(name)
            if content == earlier:
                raise
    return None


def _decoded(content: bytes, folder: Folder, name: str, columns: Sequence[str] | None, coded: Sequence[str]) -> Shard:
    file, footer, version = _checked(content, folder / name)
    series, origin = Series(**json.loads(footer[b"hcnsim.series"])), _origin(footer[b"hcnsim.origin"])
    if b"hcnsim.drops" in footer:
        drops = [range(*ends) for ends in json.loads(footer[b"hcnsim.drops"])]
    else:  # in format 1 every drop has rows
        drops = runs(file.read(["drop"], use_threads=False)["drop"].to_numpy())
    part = found["part"] if (found := SHARD_NAME.fullmatch(name)) else ""
    table = table_of(part)
    if table not in ROWS or name != series.shard_name(part, series.block(part, drops[0].start).start):
        raise DamagedShardError(str(folder / name), "it is a copy under another name")

    names = list(ROWS[table] if columns is None else columns)
    has_all = file.metadata.num_columns == len(CONSTANTS[table]) + len(ROWS[table])
    if has_all and coded:
        file = pq.ParquetFile(pa.BufferReader(content), metadata=file.metadata, read_dictionary=coded, pre_buffer=False)
    if has_all or not names:
        rows = file.read(names, use_threads=False)
    else:
        rows = file.read([name for name in ROWS[table] if name in file.schema_arrow.names], use_threads=False)
        rows = upgraded_rows(table, rows, series.scenario, row_schema(table)).select(names)
    today = upgraded_series(series, origin)
    return Shard(today, origin, rows, drops, version == FORMAT_VERSION and has_all and vars(today) == vars(series))


def _checked(content: bytes, location: Folder) -> tuple[pq.ParquetFile, dict[bytes, bytes], int]:
    """The file, its footer's keys and its format version."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
        footer = file.metadata.metadata or {}
        version = int(footer[b"hcnsim.format_version"])
    except (OSError, ValueError, KeyError, pa.ArrowException):
        cause = "it is cut short, or is not a result file" if content else "it is empty"
        raise DamagedShardError(str(location), cause) from None
    if version > FORMAT_VERSION:
        raise UnusableFolderError(
            f"{location} has format version {version}, which is newer than this hcnsim's {FORMAT_VERSION}. "
            "Upgrade hcnsim, or use another folder."
        )
    head, digits, tail = _around_seal(memoryview(content))
    if digits != _checksum(head, tail):
        raise DamagedShardError(str(location), "its checksum does not match")
    return file, footer, version


@functools.lru_cache(maxsize=64)
def _origin(stored: bytes) -> Origin:
    origin = json.loads(stored)
    return Origin(**origin | {"view": View(**with_tuples(origin["view"]))})
