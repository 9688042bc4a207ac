# @package _global_
defaults:
  - override /allocator: [hcn_heu]

sweep:
  title: "Fig. 11b: convergence, by mm-wave bands"
  metric: iterations
  over:
    mmwave_bands: [1, 2, 3, 4, 5, 6, 7, 8]

scenario:
  cells: 3
  cellular_bands: 2
