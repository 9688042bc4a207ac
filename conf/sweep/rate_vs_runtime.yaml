# @package _global_
defaults:
  - override /allocator: [hcn_heu, mmw, hcn, mmw_1, greedy, coalition, search, certified, search_quick, search_long]

sweep:
  title: "Rate against run time, on 30 pairs"
  against: runtime_s

scenario:
  pairs_min: 6
  pairs_max: 6

drops: 200
