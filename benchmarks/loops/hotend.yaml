# Gains and thermal figures from Marlin's default configuration. The set, tolerance and scenario are ours.
name: hotend
parameters:
  watts: 40
  block: 16.7      # J/K
  sensor: 0.22     # 1/s
  cooling: 0.068   # W/K
  tick: 0.16384
plant:
  num: [watts/255*sensor]
  den: [block, block*sensor + cooling, cooling*sensor]
  inputs: {pwm: counts}
  outputs: {temperature: degC}
  operating_point: {u: 76, y: 200}
  input_limits: [[0, 255]]
controller:
  pid: {kp: 22.2, ki: 1.08, kd: 114, filter: 19.5*tick}
uncertain: {input_gain: 20%}
trigger: {rule: auto, tolerance: 1}
target: {step: tick}
scenario:
  duration: 10 min
  noise: 0.05
  setpoints: [{time: 20, value: 205}]
  disturbances: [{time: 350, input: -32}]    # the part fan starts
