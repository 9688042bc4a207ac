joint_on_off:
  _target_: joint
  power: on_off
