# @package _global_
defaults:
  - override /allocator: [hcn_heu, certified]

sweep:
  title: "How far HCN-heu is from the optimum, on the paper's networks"
  metric: bound_gap_percent
  over:
    cells: [1, 2, 3, 4, 5, 6, 7, 8] # those of Fig. 3

drops: 40
