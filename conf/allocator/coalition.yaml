coalition:
  _target_: hcnsim.kernels.allocators.coalition
