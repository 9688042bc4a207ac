# @package _global_
# A study in a file: hcnsim run --config-dir conf sweep=narrow_beams
defaults:
  - override /allocator: [hcn_heu, search]

sweep:
  title: Narrow beams with a pointing error
  over:
    beamwidth_deg: [5, 10, 20]
    misalignment_deg: [0, 2.5, 5]

scenario:
  cells: 3

allocator:
  search:
    effort: 0.1
  mine:
    _target_: my_allocator.best_response
    passes: 3
