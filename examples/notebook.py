"""hcnsim from Python: run a sweep, load it again, and score allocations on one of its drops."""

import polars as pl

from hcnsim.pipeline import api

rows = api.run(["sweep=beamwidth", "drops=200", "executor=inline"])
print(rows.group_by("beamwidth_deg", "allocator", maintain_order=True).agg(pl.mean("system_rate_bps")))
print(api.summary("outputs/beamwidth").select("beamwidth_deg", "allocator", "^gain_percent.*$"))

network = api.network(["scenario.beamwidth_deg=20"], drop=7)
stored = api.load("outputs/beamwidth").filter(beamwidth_deg=20, drop=7, allocator="hcn_heu")
print("stored:  ", stored["system_rate_bps"].item())
print("replayed:", network.system_rate_bps(api.allocators.hcn_heu(network)))
print("search:  ", network.system_rate_bps(api.allocators.search(network)))
