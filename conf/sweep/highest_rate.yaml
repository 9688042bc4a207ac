# @package _global_
defaults:
  - override /allocator: [hcn_heu, mmw, hcn, search]

sweep:
  title: "A highest rate; 256-QAM carries 7.4 bit/s/Hz"
  proposed: hcn_heu
  over:
    max_bps_per_hz: [2, 4, 5.5, 7.4, 10, 13, 16, 20, 30]
