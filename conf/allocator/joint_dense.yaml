joint_dense:
  _target_: hcnsim.kernels.allocators.joint_dense
  effort: 1
  power: continuous
