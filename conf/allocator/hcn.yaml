hcn:
  _target_: hcnsim.kernels.allocators.hcn
  draw: uniform
