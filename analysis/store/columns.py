"""The columns of the stored tables, with their types and their names in figures, and how they have grown."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple


class Column(NamedTuple):
    type: str
    label: str = ""
    unit: str = ""


class LaterKey(NamedTuple):
    """A scenario key that the first release lacked."""

    column: Column
    earlier: Any  # the value that rows stored without it were in effect run with; no id mentions this value


LATER_KEYS = {
    "cell_shape": LaterKey(Column("string", "Shape of a cell"), "disc"),
    "pair_length_min_m": LaterKey(Column("float64", "Shortest pair", "m"), None),
    "pair_length_max_m": LaterKey(Column("float64", "Longest pair", "m"), None),
    "pair_clearance_m": LaterKey(Column("float64", "Clearance around receivers", "m"), 0.0),
    "snr_gap_db": LaterKey(Column("float64", "SNR gap", "dB"), 0.0),
    "speed_mps": LaterKey(Column("float64", "Speed", "m/s"), 0.0),
    "allocation_age_s": LaterKey(Column("float64", "Age of the allocation", "s"), 0.0),
    "beam_tracking": LaterKey(Column("bool", "Beam tracking"), True),
    "gain_error_db": LaterKey(Column("float64", "Error of the known gains", "dB"), 0.0),
    "mmwave_fading": LaterKey(Column("string", "Mm-wave fading"), "none"),
    "fading_m": LaterKey(Column("float64", "Nakagami's m"), 1.0),
    "fading_known": LaterKey(Column("string", "Knowledge of the fading"), "exact"),
    "shadowing_db": LaterKey(Column("float64", "Shadowing", "dB"), 0.0),
    "layout_near": LaterKey(Column("string", "Middle of the site"), None),
    "slots": LaterKey(Column("int64", "Number of slots"), 1),
    "slot_s": LaterKey(Column("float64", "Length of a slot", "s"), 0.001),
    "slot_correlation": LaterKey(Column("float64", "Correlation between slots"), None),
    "weights": LaterKey(Column("string", "Weights"), "equal"),
    "fair_memory": LaterKey(Column("float64", "Memory of the weights"), 0.95),
    "cellular_pair_power_dbm": LaterKey(Column("float64", "Cellular power of a pair", "dBm"), None),
    "max_bps_per_hz": LaterKey(Column("float64", "Highest spectral efficiency", "bit/s/Hz"), None),
    "wrap_around": LaterKey(Column("bool", "Wrap-around"), False),
    "geometry": LaterKey(Column("string", "Geometry"), None),
    "fading_process": LaterKey(Column("string", "Fading process"), "markov"),
    "decorrelation_m": LaterKey(Column("float64", "Decorrelation distance", "m"), None),
    "spatial_consistency": LaterKey(Column("bool", "Spatial consistency"), False),
    "traffic": LaterKey(Column("string", "Traffic"), "full_buffer"),
    "packet_bits": LaterKey(Column("float64", "Size of a packet", "bit"), 12000.0),
    "packet_interval_s": LaterKey(Column("float64", "Mean time between packets", "s"), 0.01),
    "deadline_s": LaterKey(Column("float64", "Deadline", "s"), None),
    "user_weight": LaterKey(Column("float64", "Weight of a cellular user"), 1.0),
    "link_adaptation": LaterKey(Column("string", "Link adaptation"), "ideal"),
    "rate_margin_db": LaterKey(Column("float64", "Margin of the rate", "dB"), 0.0),
}

EARLIER_VALUES = {name: key.earlier for name, key in LATER_KEYS.items()}

# The same for parameters that a built-in allocator or model gains after its release: {function: {parameter: earlier}}.
LATER_PARAMETERS: dict[str, dict[str, Any]] = {}

SERIES = {
    "sweep": Column("string"),
    "scenario_id": Column("string"),
    "allocator": Column("string"),
    "allocator_id": Column("string"),
    "seed": Column("int64", "Seed"),
}

SCENARIO = {
    "cells": Column("int64", "Number of cells"),
    "cellular_bands": Column("int64", "Number of cellular bands"),
    "mmwave_bands": Column("int64", "Number of mm-wave bands"),
    "pairs_min": Column("int64", "Fewest pairs in a cell"),
    "pairs_max": Column("int64", "Most pairs in a cell"),
    "area_m": Column("float64", "Side of the area", "m"),
    "cell_radius_m": Column("float64", "Cell radius", "m"),
    "placement": Column("string", "Placement"),
    "layout": Column("string", "Layout"),
    "reuse_factor": Column("int64", "Reuse factor"),
    "min_distance_m": Column("float64", "Least distance", "m"),
    "station_height_m": Column("float64", "Station height", "m"),
    "device_height_m": Column("float64", "Device height", "m"),
    "path_loss": Column("string", "Path-loss model"),
    "path_loss_exponent": Column("float64", "Path-loss exponent α"),
    "fading": Column("string", "Fading"),
    "noise_figure_db": Column("float64", "Noise figure", "dB"),
    "cellular_bandwidth_hz": Column("float64", "Cellular bandwidth", "Hz"),
    "cellular_power_dbm": Column("float64", "Cellular power", "dBm"),
    "cellular_noise_dbm_per_hz": Column("float64", "Cellular noise density", "dBm/Hz"),
    "cellular_carrier_hz": Column("float64", "Cellular carrier", "Hz"),
    "device_gain_dbi": Column("float64", "Device antenna gain", "dBi"),
    "station_gain_dbi": Column("float64", "Station antenna gain", "dBi"),
    "mmwave_bandwidth_hz": Column("float64", "Mm-wave bandwidth", "Hz"),
    "mmwave_power_dbm": Column("float64", "Mm-wave power", "dBm"),
    "mmwave_noise_dbm_per_hz": Column("float64", "Mm-wave noise density", "dBm/Hz"),
    "mmwave_carrier_hz": Column("float64", "Mm-wave carrier", "Hz"),
    "mui_factor": Column("float64", "MUI factor ρ"),
    "antenna": Column("string", "Antenna pattern"),
    "beamwidth_deg": Column("float64", "Half-power beamwidth", "degrees"),
    "misalignment_deg": Column("float64", "Misalignment θ′", "degrees"),
    "blockage_per_m": Column("float64", "Blockage β", "1/m"),
    "model_version": Column("int64", "Model version"),
    **{name: key.column for name, key in LATER_KEYS.items()},
}

# Stored metrics that came after users could have metrics of their own, which may have the same names.
LATER_METRICS = {
    "geometric_mean_rate_bps": Column("float64", "Geometric mean of the pairs' rates", "bit/s"),
    "user_power_w": Column("float64", "Total power of cellular users", "W"),
    "cellular_pair_percent": Column("float64", "Pairs on cellular bands", "%"),
    "off_pair_percent": Column("float64", "Pairs that are off", "%"),
    "throughput_bps": Column("float64", "Throughput", "bit/s"),
    "delivered_percent": Column("float64", "Packets delivered", "%"),
    "mean_delay_s": Column("float64", "Mean delay", "s"),
    "backlog_bits": Column("float64", "Backlog at the end", "bit"),
    "failed_percent": Column("float64", "Failed transmissions", "%"),
}

STORED_METRICS = {
    "n_pairs": Column("int64", "Number of pairs"),
    "n_mmwave_pairs": Column("int64", "Pairs on mm-wave bands"),
    "system_rate_bps": Column("float64", "System rate", "bit/s"),
    "d2d_rate_bps": Column("float64", "Total rate of pairs", "bit/s"),
    "cellular_rate_bps": Column("float64", "Total rate of cellular users", "bit/s"),
    "min_pair_rate_bps": Column("float64", "Rate of the slowest pair", "bit/s"),
    "jain_index": Column("float64", "Jain's index over pairs"),
    "iterations": Column("int64", "Iterations"),
    "upper_bound_bps": Column("float64", "Upper bound", "bit/s"),
    "floor_violations": Column("int64", "Links under a floor"),
    "runtime_s": Column("float64", "Run time per drop", "s"),
    "n_active_pairs": Column("int64", "Pairs that are on"),
    "pair_power_w": Column("float64", "Total power of pairs", "W"),
    **LATER_METRICS,
}

# The last two are worked out for each drop when results are summarised.
METRICS = STORED_METRICS | {
    "bound_gap_percent": Column("float64", "Gap to the proven bound", "%"),
    "least_gap_percent": Column("float64", "Gap to the allocation of certified", "%"),
}

AGAINST = (*SCENARIO, "seed", *METRICS)  # what a metric can be plotted against

# What differs from row to row of one series. Older shards get a new column from upgrade.py.
ROWS = {
    "drops": {"drop": Column("int64"), **STORED_METRICS},
    "links": {
        "drop": Column("int64"),
        "link": Column("int64"),
        "kind": Column("string"),
        "cell": Column("int64"),
        "tx_x_m": Column("float64"),
        "tx_y_m": Column("float64"),
        "rx_x_m": Column("float64"),
        "rx_y_m": Column("float64"),
        "mode": Column("string"),
        "band": Column("int64"),
        "sinr_db": Column("float64", "SINR", "dB"),
        "rate_bps": Column("float64", "Rate", "bit/s"),
        "power_share": Column("float64"),
        "on_slots": Column("int64"),
        "mmwave_slots": Column("int64"),
    },
    "gain_tables": {
        "drop": Column("int64"),
        "n_pairs": Column("int64"),
        "n_links": Column("int64"),
        "n_cellular_bands": Column("int64"),
        "n_mmwave_bands": Column("int64"),
        "cellular_gain": Column("list<float64>"),
        "mmwave_gain": Column("list<float64>"),
        "cellular_width_hz": Column("float64"),
        "mmwave_width_hz": Column("list<float64>"),
        "user_bands": Column("list<int64>"),
        "bands": Column("list<int64>"),
        "system_rate_bps": Column("float64"),
        "power_share": Column("list<float64>"),
        "user_power_share": Column("list<float64>"),
        "band_gain": Column("list<float64>"),
    },
    "metrics": {
        "drop": Column("int64"),
        "metric": Column("string"),
        "value": Column("float64"),
        "metric_id": Column("string"),
        "metric_params": Column("string"),
    },
}

# What is the same in every row of one series.
CONSTANTS = {
    "drops": {**SERIES, "allocator_params": Column("string"), **SCENARIO},
    "links": SERIES,
    "gain_tables": SERIES,
    "metrics": SERIES,
}

# This never grows. A column that comes later gives way to a user's metric of its name: see `giving_way`.
_TAKEN = {*CONSTANTS["drops"], *METRICS, *ROWS["links"]} - {*LATER_KEYS, *LATER_METRICS}
_TAKEN -= {"least_gap_percent", "on_slots", "mmwave_slots"}
_TAKEN |= {"drops", "label", "curve", "series", "paired_drops", "baseline_label", "gain", "gain_percent"}
_TAKEN |= {"cellular_pair_percent", "heat_map", "modes"}


def giving_way(ours: Iterable[str], users_metrics: Collection[str]) -> dict[str, str]:
    """New names, in a summary, for those of our columns that a user's metrics have taken."""
    return {
        name: f"hcnsim_{name}"
        for name in ours
        if name.removesuffix("_ci_low").removesuffix("_ci_high") in users_metrics
    }


def metric_name_problem(name: object) -> str | None:
    """Why a user's metric cannot have this name, which becomes a column of summary.csv and a file's name."""
    if not isinstance(name, str) or not name.isidentifier() or len(name) > 60:
        return "Use up to 60 letters, digits and underscores, and no digit first"
    if name in _TAKEN or name.endswith(("_ci_low", "_ci_high", "_drops")):
        return "hcnsim has a column of that name. Use another"
    return None
