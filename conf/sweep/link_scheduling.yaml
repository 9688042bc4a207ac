# @package _global_
defaults:
  - override /scenario: link_scheduling
  - override /allocator: [fplinq, greedy_on_off, all_on, joint, joint_on_off]

sweep:
  title: "Link scheduling on one band"
  over:
    pairs_max: [10, 20, 30, 50, 70, 100]

scenario:
  pairs_min: ${scenario.pairs_max}

drops: 300
