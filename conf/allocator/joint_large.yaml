joint_large:
  _target_: hcnsim.kernels.allocators.joint_large
  effort: 1
