"""Built-in metrics that the settings leave without a value."""

from hcnsim.analysis.store.columns import LATER_METRICS
from hcnsim.pipeline.config.cases import Case

_OF_PACKETS = "throughput_bps", "delivered_percent", "mean_delay_s", "backlog_bits"
_OF_PAIRS = "min_pair_rate_bps", "jain_index", "geometric_mean_rate_bps", "cellular_pair_percent", "off_pair_percent"
_OF_BOUNDS = "upper_bound_bps", "bound_gap_percent", "least_gap_percent"
_FLOORS = "min_pair_rate_bps", "min_cellular_sinr_db"


def what_it_lacks(metric: str, case: Case) -> str | None:
    """What it needs to have a value on any drop of this point, or None if it may have one."""
    s, plugins = case.point.outline, [allocator.plugin for allocator in case.allocators]
    may_be_reported = any(plugin.code for plugin in plugins) and metric in (*LATER_METRICS, "iterations")
    if may_be_reported or metric in [own.name for own in case.metrics]:
        return None
    built_ins = [plugin for plugin in plugins if not plugin.code]
    filled = {name for one in built_ins for name in one.built_in().traits.get("fills", ())}
    has_floors = any(plugin.params.get(floor) is not None for plugin in built_ins for floor in _FLOORS)
    keeps_bounds = s.slots == 1 and not (s.has_traffic or s.rate_margin or s.gain_error_db)
    for metrics, is_there, need in (
        (_OF_PAIRS, s.most_pairs, "pairs"),
        (_OF_PACKETS, s.has_traffic, "scenario.traffic=poisson or periodic"),
        (["failed_percent"], s.rate_margin, "scenario.link_adaptation=estimated"),
        (["geometric_mean_rate_bps"], s.slots > 1, "scenario.slots above 1"),
        (["iterations"], "iterations" in filled, "an allocator that counts them, such as hcn_heu"),
        (["floor_violations"], has_floors, "an allocator with a floor"),
        (_OF_BOUNDS, "upper_bound_bps" in filled, "allocator=certified"),
        (_OF_BOUNDS, keeps_bounds, "one slot with full buffers, exact gains and ideal link adaptation"),
    ):
        if metric in metrics and not is_there:
            return need
    return None
