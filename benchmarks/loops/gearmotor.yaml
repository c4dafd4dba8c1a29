# Motor and gains from the deployment tutorial of PineTreeLabs/archimedes. The tolerance and scenario are ours.
name: gearmotor
parameters: {J: 0.1, b: 0.1, L: 5e-3, R: 5, gear: 46.85, kt: 3, ke: kt/gear}
plant:
  states: {current: A, position: rad, speed: rad/s}
  A:
    - [-R/L, 0, -ke/L]
    - [0, 0, 1]
    - [kt/J, 0, -b/J]
  B: [1/L, 0, 0]
  C: [0, 1, 0]
  input_limits: 12
controller:
  pid: {kp: 10, ki: 5}
trigger: {rule: auto, tolerance: {position: 0.01}}
target: {step: 10 kHz}
scenario:
  duration: 4
  noise: 0.0005
  quantisation: 2*pi/(48*gear)
  setpoints: [{time: 0.1, value: 0.5}]
  disturbances: [{time: 2, input: 1}]
