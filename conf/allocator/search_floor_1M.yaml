search_floor_1M:
  _target_: search
  min_pair_rate_bps: 1e6
