# Gains from rancilio-pid/clevercoffee. All else is ours.
name: espresso
plant:
  num: [0.8]
  den: [1200, 1]
  dead_time: 12 s
  inputs: {heater: ms}
  outputs: {temperature: degC}
  operating_point: {u: 91, y: 95}
  input_limits: [[0, 1000]]
controller:
  pid: {kp: 62, ti: 52, td: 11.5, filter: 1.5}
uncertain: {input_gain: 20%}
trigger: {rule: auto, tolerance: 0.5}
target: {step: 1 s}
scenario:
  duration: 25 min
  noise: 0.03
  quantisation: 0.1
  setpoints: [{time: 20, value: 96}]
  disturbances: [{time: 800, duration: 25, input: -100}]    # a shot is drawn
