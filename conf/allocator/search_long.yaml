search_long:
  _target_: search
  effort: 10
