mmw:
  _target_: hcnsim.kernels.allocators.mmw
