# Plant and gains from gergelytakacs/AutomationShield's levitated magnet. The tolerance and scenario are ours.
name: maglev
plant:
  states: {gap: m, speed: m/s, current: A}
  A:
    - [0, 1, 0]
    - [2132.5, 0, -243.65]
    - [0, -16.8, -618.25]
  B: [0, 0, 2.841]
  operating_point: {x: [0.0143, 0, 0.0219], u: 4.6234}
  input_limits: [[0, 10]]
controller:
  law: u = -Kx
  K: [-3972.5, -93.018, 33.947]
  Ki: 18.046/0.005
  setpoint: [gap]
trigger: {rule: auto, tolerance: {gap: 0.0003}}
target: {step: 5 ms}
scenario:
  duration: 5
  noise: {gap: 1e-5, speed: 2e-3, current: 1e-4}
  setpoints: [{time: 0.5, value: 0.0146}]
  disturbances: [{time: 2.5, input: 0.3}]
