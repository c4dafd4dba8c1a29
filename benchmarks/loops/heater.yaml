# Plant and gains from a public script for the Temperature Control Lab. The set, tolerance and scenario are ours.
name: heater
plant:
  num: [0.6625]
  den: [149.107, 1]
  dead_time: 14.927 s
  outputs: {above_ambient: K}
  input_limits: [[0, 100]]
controller:
  pid: {kp: 1.37, ki: 0.0092}
uncertain: {input_gain: 20%}
trigger: {rule: auto, tolerance: 0.4}
target: {step: 1 s}
scenario:
  duration: 40 min
  noise: 0.05
  setpoints: [{time: 10, value: 20}]
  disturbances: [{time: 1200, input: -8}]
