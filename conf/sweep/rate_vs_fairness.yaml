# @package _global_
defaults:
  - override /allocator: [hcn_heu, mmw, greedy, coalition, search, search_fair, search_floor_1M, search_floor_3G]

sweep:
  title: "Rate against fairness"
  against: jain_index
