# @package _global_
defaults:
  - override /scenario: link_scheduling
  - override /allocator: [fplinq]

sweep:
  title: "Packets that are delivered within 20 ms"
  metric: delivered_percent
  over:
    packet_interval_s: [0.004, 0.006, 0.012, 0.024]

scenario:
  traffic: poisson
  deadline_s: 0.02
  slots: 300

allocator:
  most_urgent:
    _target_: queues.most_urgent

drops: 40
