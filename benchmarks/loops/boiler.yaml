# Plant and gains from the water boiler of m-lundberg/simple-pid. The tolerance and scenario are ours.
name: boiler
plant:
  num: [1]
  den: [1, 0]
  outputs: {temperature: degC}
  input_limits: 50
controller:
  pid: {kp: 5, ki: 0.01, kd: 0.1, filter: 0.05}
trigger: {rule: auto, tolerance: 0.5}
target: {step: 0.1 s}
scenario:
  duration: 1 min
  noise: 0.02
  setpoints: [{time: 1, value: 5}]
  disturbances: [{time: 30, input: -1}]
