# @package _global_
defaults:
  - override /allocator: [all_on, power_control]

sweep:
  title: "Downlink power control with old knowledge"
  baseline: all_on
  over:
    slot_correlation: [0, 0.5, 0.8, 0.95, 1]

scenario:
  geometry: {_target_: downlink.cells}
  cells: 9
  pairs_max: 1
  cell_radius_m: 250
  # One band without uplink users, as in scenario=link_scheduling.
  cellular_bands: 0
  mmwave_bands: 1
  mmwave_carrier_hz: 2e9
  mmwave_bandwidth_hz: 10e6
  mmwave_power_dbm: 38
  mmwave_noise_dbm_per_hz: -174
  antenna: isotropic
  blockage_per_m: 0
  path_loss_exponent: 3.5
  shadowing_db: 8
  mmwave_fading: per_link
  fading_known: aged
  slots: 20
  allocation_age_s: ${scenario.slot_s}

allocator:
  smoothed: {_target_: downlink.smoothed}

drops: 100
