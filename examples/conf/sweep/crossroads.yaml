# @package _global_
defaults:
  - override /scenario: urban_micro
  - override /allocator: [hcn, greedy]

sweep:
  title: "Vehicles at a crossing, with knowledge that is one slot old"
  baseline: hcn
  metric: d2d_rate_bps
  over:
    slot_s: [0.0002, 0.0005, 0.001, 0.002, 0.005]

scenario:
  geometry: {_target_: crossroads.crossing}
  cells: 1
  pairs_max: 8
  cell_radius_m: 60
  cellular_bands: 4
  mmwave_bands: 0
  cellular_bandwidth_hz: 1e6
  cellular_carrier_hz: 5.9e9
  spatial_consistency: true
  fading: per_band
  fading_process: jakes
  fading_known: aged
  slots: 100
  allocation_age_s: ${scenario.slot_s}

drops: 40
