# @package _global_
defaults:
  - override /allocator: [hcn_heu, greedy, coalition, search, certified]

sweep:
  title: "Gap to the proven bound, with 5 pairs a cell"
  metric: bound_gap_percent
  over:
    cells: [2, 3, 4, 5, 6, 7, 8, 9] # at 9 the default budget runs out, and the bound loosens

scenario:
  pairs_min: 5
  pairs_max: 5

drops: 20
