# Model and weights from qoopen0815/BalboaRobotics, a two-wheeled robot. The tolerance and scenario are ours.
name: balancer
plant:
  states: {tilt: rad, tilt_rate: rad/s, wheel: rad, wheel_rate: rad/s}
  Ad:
    - [1.00261875, 0.01000913, 0, 0.00337555]
    - [0.48265372, 1.00261875, 0, 0.52287659]
    - [-0.00147617, -5.57589e-6, 1, 0.00455371]
    - [-0.22866031, -0.00147617, 0, 0.15677014]
  Bd: [-0.00999499, -1.54823744, 0.01612648, 2.49680337]
  input_limits: 5.85
controller:
  dlqr: {Q: [10, 1, 10, 10], R: 100}
cost: auto
trigger: {rule: auto, tolerance: {tilt: 0.02}}
target: {step: 10 ms}
scenario:
  duration: 15
  noise: {tilt: 0.002, tilt_rate: 0.01, wheel: 0.002, wheel_rate: 0.05}
  disturbances:
    - {time: 1, jump: {tilt_rate: 1}}
    - {time: 8, input: 0.2}
