hcn_heu:
  _target_: hcnsim.kernels.allocators.hcn_heu
  patience: 10
