# @package _global_
defaults:
  - override /allocator: [hcn_heu, mmw]

sweep:
  title: "The paper's network over 100 slots"
  metric: min_pair_rate_bps
  over:
    weights: [equal, proportional_fair]

scenario:
  slots: 100

drops: 500
links: true
