search_quick:
  _target_: search
  effort: 0.05
