certified:
  _target_: hcnsim.kernels.allocators.certified
  budget: 200_000_000
  tolerance: 0.002
