# @package _global_
defaults:
  - override /allocator: [hcn_heu, mmw, greedy, coalition, search]

sweep:
  title: "Rate against fairness"
  against: jain_index

allocator:
  search_fair: { _target_: search, objective: proportional_fair }
  search_floor_1M: { _target_: search, min_pair_rate_bps: 1e6 }
  search_floor_3G: { _target_: search, min_pair_rate_bps: 3e9 }
