search_floor_3G:
  _target_: search
  min_pair_rate_bps: 3e9
