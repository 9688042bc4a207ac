defaults:
  - _self_
  - scenario/paper@scenario # under every scenario, so that a scenario file lists only what it changes
  - scenario: paper
  - allocator: [hcn_heu, mmw, hcn, mmw_1]
  - executor: ray
  - sweep: point

drops: 1000
seed: 0
output: outputs
links: false
gain_tables: false
precision: null

sweep:
  name: null # that of the sweep's file
  title: null
  over: {}
  metric: system_rate_bps
  against: null

executor:
  kind: ray
  workers: null
  address: null
  workers_write: true
