# @package _global_
defaults:
  - override /scenario: link_scheduling
  - override /allocator: [fplinq]

sweep:
  title: "Delay against load, with and without queue weights"
  metric: mean_delay_s
  against: throughput_bps
  over:
    packet_interval_s: [0.048, 0.024, 0.016, 0.012, 0.008, 0.007, 0.006] # 0.25 to 2 Mbit/s for each of 50 pairs
    weights: [equal, queue]

scenario:
  traffic: poisson
  slots: 1000

drops: 100
