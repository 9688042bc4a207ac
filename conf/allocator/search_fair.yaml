search_fair:
  _target_: search
  objective: proportional_fair
