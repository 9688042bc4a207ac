# @package _global_
defaults:
  - override /allocator: [hcn_heu, optimal]

sweep:
  title: "Fig. 2a: the optimum, by mm-wave bands"
  over:
    mmwave_bands: [1, 2, 3, 4, 5]

scenario:
  cells: 2
  cellular_bands: 2
  pairs_min: 4
  pairs_max: 4
