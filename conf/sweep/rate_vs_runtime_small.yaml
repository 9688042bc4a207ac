# @package _global_
defaults:
  - override /allocator: [hcn_heu, mmw, hcn, mmw_1, greedy, coalition, search, certified, optimal]

sweep:
  title: "Rate against run time, on 12 pairs, with the optimum"
  against: runtime_s

scenario:
  cells: 2
  pairs_min: 6
  pairs_max: 6
  mmwave_bands: 2

drops: 300
