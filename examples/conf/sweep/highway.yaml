# @package _global_
defaults:
  - override /scenario: urban_micro
  - override /allocator: []

sweep:
  title: "What the pairs' floor costs the users"
  metric: cellular_rate_bps
  over:
    allocator.matching.floor_db: [0, 10, 20, 30]

scenario:
  geometry: {_target_: highway.road}
  cells: 1
  pairs_max: 10
  cellular_bands: 10
  mmwave_bands: 0
  cellular_bandwidth_hz: 1e6
  cellular_pair_power_dbm: 17
  fading: per_band

allocator:
  matching: {_target_: highway.matching}

drops: 300
