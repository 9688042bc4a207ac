# @package _global_
defaults:
  - override /allocator: [hcn_heu, greedy, coalition, search, certified]

sweep:
  title: "Gap to the proven bound, with 5 pairs a cell"
  metric: bound_gap_percent
  over:
    cells: [2, 4, 6, 8, 10, 12]

scenario:
  pairs_min: 5
  pairs_max: 5

drops: 20
