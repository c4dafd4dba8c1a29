# Plant and weights from python-control's examples/pvtol-lqr.py. The tick, tolerance and scenario are ours.
name: pvtol
parameters: {m: 4, J: 0.0475, r: 0.25, g: 9.8, c: 0.05}
plant:
  states: {side: m, height: m, roll: rad, side_speed: m/s, climb: m/s, roll_rate: rad/s}
  A:
    - [0, 0, 0, 1, 0, 0]
    - [0, 0, 0, 0, 1, 0]
    - [0, 0, 0, 0, 0, 1]
    - [0, 0, -g, -c/m, 0, 0]
    - [0, 0, 0, 0, -c/m, 0]
    - [0, 0, 0, 0, 0, 0]
  B: [[0, 0], [0, 0], [0, 0], [1/m, 0], [0, 1/m], [r/J, 0]]
controller:
  lqr: {Q: [1, 1, 1, 1, 1, 1], R: [1, 1]}
  setpoint: [side, height]
cost: auto
trigger: {rule: auto, tolerance: {side: 0.1, height: 0.1}}
target: {step: 10 ms}
scenario:
  duration: 40
  noise: {side: 0.005, height: 0.005, roll: 0.002, side_speed: 0.01, climb: 0.01, roll_rate: 0.005}
  setpoints: [{time: 1, value: [1, 1]}]
  disturbances: [{time: 20, input: [0.1, -0.2]}]
