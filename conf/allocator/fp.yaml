fp:
  _target_: hcnsim.kernels.allocators.fp
  start: hcn_heu
  iterations: 100
