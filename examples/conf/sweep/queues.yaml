# @package _global_
defaults:
  - override /scenario: link_scheduling
  - override /allocator: []

sweep:
  title: "Delay against load"
  metric: delay_s
  over:
    allocator.max_weight.load_bps: [0.5e6, 1e6, 2e6, 3e6]

scenario:
  slots: 200

allocator:
  max_weight:
    _target_: queues.max_weight

metrics:
  delay_s: {_label_: Mean delay, _unit_: s}

drops: 40
