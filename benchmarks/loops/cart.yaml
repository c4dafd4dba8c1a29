# Plant and weights from the cart and pendulum of the Control Tutorials for MATLAB and Simulink. The tolerance and scenario are ours.
name: cart
parameters: {M: 0.5, m: 0.2, b: 0.1, I: 0.006, l: 0.3, g: 9.8, det: I*(M + m) + M*m*l^2}
plant:
  states: {position: m, speed: m/s, angle: rad, angle_rate: rad/s}
  A:
    - [0, 1, 0, 0]
    - [0, -(I + m*l^2)*b/det, m^2*g*l^2/det, 0]
    - [0, 0, 0, 1]
    - [0, -m*l*b/det, m*g*l*(M + m)/det, 0]
  B: [0, (I + m*l^2)/det, 0, m*l/det]
controller:
  lqr: {Q: [5000, 0, 100, 0], R: 1}
  setpoint: [position]
cost: auto
trigger: {rule: auto, tolerance: {position: 0.01}}
target: {step: 1 ms}
scenario:
  duration: 6
  noise: {position: 2e-4, speed: 2e-3, angle: 5e-4, angle_rate: 5e-3}
  setpoints: [{time: 0.5, value: 0.2}]
  disturbances: [{time: 3.5, input: 1}]
