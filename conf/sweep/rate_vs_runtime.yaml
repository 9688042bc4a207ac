# @package _global_
defaults:
  - override /allocator: [hcn_heu, mmw, hcn, mmw_1, greedy, coalition, search, certified]

sweep:
  title: "Rate against run time, on 30 pairs"
  against: runtime_s

scenario:
  pairs_min: 6
  pairs_max: 6

allocator:
  search_quick: { _target_: search, effort: 0.05 }
  search_long: { _target_: search, effort: 10 }

drops: 200
