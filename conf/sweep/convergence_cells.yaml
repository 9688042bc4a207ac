# @package _global_
defaults:
  - override /allocator: [hcn_heu]

sweep:
  title: "Fig. 11a: convergence, by cells"
  metric: iterations
  over:
    cells: [1, 2, 3, 4, 5, 6]
