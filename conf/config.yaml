defaults:
  - _self_
  - scenario/paper@scenario # under every scenario, so that a scenario file lists only what it changes
  - scenario: paper
  - allocator: [hcn_heu, mmw, hcn, mmw_1]
  - executor: auto
  - sweep: point

drops: 1000
seed: 0
output: outputs
links: false
gain_tables: false
precision: null
precision_metric: system_rate_bps
recompute: false
spot_check: true
metrics: {}

sweep:
  name: null # that of the sweep's file
  title: null
  over: {}
  zip: false
  metric: system_rate_bps
  against: null
  baseline: null
  proposed: null

executor:
  kind: auto
  workers: null
  address: null
  workers_write: true

hydra:
  sweeper:
    params: {} # Hydra's null cannot be added to on the command line
