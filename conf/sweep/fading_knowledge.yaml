# @package _global_
defaults:
  - override /scenario: link_scheduling
  - override /allocator: [fplinq]

sweep:
  title: "How long knowledge of the fading is worth having, at 1 m/s"
  against: allocation_age_s
  over:
    allocation_age_s: [0, 0.002, 0.004, 0.006, 0.008, 0.01, 0.012, 0.015, 0.02, 0.03, 0.05] # the wavelength is 12.5 cm
    fading_known: [aged, none]
    link_adaptation: [ideal, estimated]

scenario:
  mmwave_fading: per_link
  speed_mps: 1

drops: 4000
