search_large:
  _target_: hcnsim.kernels.allocators.search_large
  effort: 1
