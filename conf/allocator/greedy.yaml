greedy:
  _target_: hcnsim.kernels.allocators.greedy
