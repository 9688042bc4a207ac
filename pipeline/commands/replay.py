"""One drop, replayed: a table of its links for each allocator, a map, and a check against the stored row."""

import itertools
import math
from typing import Any

import numpy as np
import polars as pl

from hcnsim.analysis.figures.drop_map import drop_figure
from hcnsim.analysis.figures.glyphs import missing_glyphs
from hcnsim.analysis.figures.rendering import render
from hcnsim.analysis.figures.style import house_style
from hcnsim.analysis.labels import allocator_labels, settings
from hcnsim.analysis.report.text_tables import Table, as_csv
from hcnsim.analysis.store import shards
from hcnsim.analysis.store.columns import LATER_METRICS
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Series
from hcnsim.analysis.store.versions import read_versions
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.pipeline.config.cases import series_of
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError, UserCodeError
from hcnsim.pipeline.interactive.plotting import site_of
from hcnsim.pipeline.planning.goals import sweep_folder
from hcnsim.pipeline.planning.identities import Identities
from hcnsim.pipeline.plugins.instance import instances_of
from hcnsim.pipeline.tasks.simulation.rows import OF_PACKETS, tabulate
from hcnsim.pipeline.tasks.simulation.simulate import simulate
from hcnsim.pipeline.tasks.simulation.trial import slots_of_drop
from hcnsim.pipeline.tasks.steps import one_blas_thread


def show_drop(request: Request, drop: int, slot: int | None = None) -> int:
    """Replay a drop, or its slots up to one, and print and draw it. Returns 1 if that differs from what is stored."""
    console, seed, folder = Console(), request.settings.seed, sweep_folder(request)
    for text in request.warnings:
        console.warn(text)
    versions = read_versions(folder)
    (case,) = Identities([request], versions.values(), console).applied_to({"": request})[""].cases
    point, instances = case.point, instances_of(case.plugins)
    try:
        with one_blas_thread():
            if slot is None:
                (scored,) = simulate(case, instances, seed, range(drop, drop + 1))
            else:
                scored = next(itertools.islice(slots_of_drop(case, instances, seed, drop), slot, None))
    except UserCodeError as error:
        error.drop = drop
        raise RunError(str(error)) from error
    for instance in instances.values():
        for text in instance.warnings:
            console.warn(text)
    is_one_of_many = slot is not None and point.values["slots"] > 1
    in_slot = f", slot {slot}" if is_one_of_many else ""
    rows = tabulate([scored], ("drops", "links"), case.allocators)
    measured = scored.measured or {}
    every = [series_of(point, allocator, seed) for allocator in case.allocators]
    labels, panels, frames, differs = allocator_labels(every, versions), {}, [], False
    if point.values["slots"] > 1 and slot is None:
        print("Means over the slots, with the places and interferers of the last one. For one slot, add slot=N.\n")
    for index, (series, allocator) in enumerate(zip(every, case.allocators, strict=True)):
        label, replayed = allocator.label or labels[series.allocator_id], rows["drops"][index].to_pylist()[0]
        frame = _with_strongest_interferer(pl.DataFrame(rows["links"][index]), scored.true.tables)
        if is_one_of_many:
            verdict = f"in slot {slot} alone"
        elif (stored := _stored_row(folder, series, drop)) is None:
            verdict = "not stored"
        elif all(stored[key] == replayed[key] for key in stored):
            verdict = "exactly as stored"
        elif all(_is_close(stored[key], replayed[key], allocator.rounding) for key in stored):
            verdict = "as stored, but for rounding"
        else:
            verdict, differs = f"but {stored['system_rate_bps']!r} is stored", True
        numbers = {name: replayed[name] for name in OF_PACKETS if replayed[name] is not None}
        numbers |= {metric.name: float(measured[metric.id][0, index]) for metric in case.metrics}
        numbers |= next(iter(scored.answers[index].reported), {})
        print(f"{label}: system rate {replayed['system_rate_bps']!r} bit/s, {verdict}")
        print(*([settings(numbers)] if numbers else []), _table(frame).as_text(), "", sep="\n")
        panels[f"{label}: {replayed['system_rate_bps'] / 1e9:.4g} Gbit/s"] = frame
        frames.append(frame.select(pl.lit(series.allocator).alias("allocator"), pl.all()))

    name = f"inspect/drop{drop}{f'-slot{slot}' if is_one_of_many else ''}-seed{seed}-{point.id[:8]}"
    if problem := missing_glyphs(panels):
        console.warn(problem)
    with house_style():
        files = render(drop_figure(panels, site_of(scored.true), f"Drop {drop}{in_slot}, seed {seed}"), name)
    folder.write_all(files | {f"{name}.csv": as_csv(pl.concat(frames))})
    print(f"Map:   {folder / name}.png\nLinks: {folder / name}.csv")
    return int(differs)


def _is_close(stored: float | None, replayed: float | None, rounding: float) -> bool:
    """Another processor, or an earlier release, can differ in the last digits."""
    if stored is None or replayed is None:
        return stored == replayed
    return math.isclose(stored, replayed, rel_tol=rounding)


def _stored_row(folder: Folder, series: Series, drop: int) -> dict[str, Any] | None:
    """Without the run time, and without the columns that an earlier release did not store."""
    shard = shards.read(folder, series.shard_name("drops", series.block("drops", drop).start))
    row = next(pl.DataFrame(shard.rows).filter(drop=drop).iter_rows(named=True), None) if shard else None
    unknown = {"runtime_s", *(name for name in LATER_METRICS if row and row[name] is None)}
    return row and {name: value for name, value in row.items() if name not in unknown}


def _with_strongest_interferer(links: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """Adds the link that each receiver hears most on its band, and that power over the noise."""
    band = links["band"].fill_null(-1).to_numpy()
    heard = np.zeros((len(band) + 1, len(band)))  # with a silent transmitter, for a drop without links
    for receiver in np.flatnonzero(band >= 0):
        gain = tables.on_band(band[receiver]).gain[0]
        heard[: len(gain), receiver] = gain[:, receiver]
    heard[:-1] *= (band[:, None] == band[None, :]) * links["power_share"].to_numpy()[:, None]
    power = pl.lit(pl.Series(heard.max(axis=0)))
    return links.with_columns(
        strongest_interferer=pl.when(power > 0).then(pl.Series(heard.argmax(axis=0))),
        interferer_inr_db=pl.when(power > 0).then(10 * power.log10()),
    )


def _table(links: pl.DataFrame) -> Table:
    columns = {
        "Link": (links["link"], ""),
        "Kind": (links["kind"], ""),
        "Mode": (links["mode"], ""),
        "Cell": (links["cell"], ""),
        "Band": (links["band"], ""),
        "Power share": (links["power_share"], ".3g"),
        "SINR (dB)": (links["sinr_db"], ".2f"),
        "Rate (Mbit/s)": (links["rate_bps"] / 1e6, ",.4f"),
        "Strongest interferer": (links["strongest_interferer"], ""),
        "Its INR (dB)": (links["interferer_inr_db"], ".1f"),
    }
    cells = [["-" if value is None else format(value, form) for value in values] for values, form in columns.values()]
    return Table(list(columns), list(zip(*cells, strict=True)), 3)
