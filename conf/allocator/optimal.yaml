optimal:
  _target_: hcnsim.kernels.allocators.optimal
