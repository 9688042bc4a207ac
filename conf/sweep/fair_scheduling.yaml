# @package _global_
defaults:
  - override /scenario: link_scheduling
  - override /allocator: [fplinq, greedy_on_off, all_on]

sweep:
  title: "Proportional fairness over 200 slots"
  metric: geometric_mean_rate_bps
  baseline: all_on
  over:
    weights: [equal, proportional_fair]

scenario:
  slots: 200

drops: 200
links: true
