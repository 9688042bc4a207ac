# @package _global_
defaults:
  - override /allocator: [hcn_heu, optimal]

sweep:
  title: "Fig. 2b: the optimum, by cells"
  over:
    cells: [1, 2, 3, 4, 5]

scenario:
  cellular_bands: 1
  mmwave_bands: 1
  pairs_min: 4
  pairs_max: 4
