# Plant, weights and observer from BREAD5940/2020-Beta-Testing. The tolerance and scenario are ours.
name: elevator
plant:
  states: {height: m, speed: m/s}
  A: [[0, 1], [0, -234.9]]
  B: [0, 50.12]
  C: [1, 0]
  input_limits: 12
controller:
  dlqr: {Q: [1/0.02^2, 1/0.2^2], R: 1/12^2}
  setpoint: [height]
observer:
  process_noise: [0.05^2, 0.5^2]
  measurement_noise: 0.0001^2/0.02
cost: auto
trigger: {rule: auto, tolerance: {height: 0.002}}
target: {step: 20 ms}
scenario:
  duration: 6
  noise: 1e-4
  setpoints: [{time: 0.5, value: 0.5}]
  disturbances: [{time: 3, duration: 1, input: -1}]
