mmw_1:
  _target_: hcnsim.kernels.allocators.mmw_1
