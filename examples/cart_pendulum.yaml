# A pendulum of mass m balances on a cart of mass M. Its centre of mass is l above the pivot, and
# its inertia about that centre is J. For a small angle from upright:
#
#   (M + m) p'' + m l angle'' = F - b p'
#   m l p'' + (J + m l^2) angle'' = m g l angle
name: cart
parameters:
  M: 0.6           # kg
  m: 0.25          # kg
  l: 0.3           # m
  b: 0.1           # N s/m
  g: 9.81          # m/s^2
  J: m*l^2/3       # a uniform rod
  Jp: J + m*l^2    # about the pivot
  det: (M + m)*Jp - (m*l)^2
plant:
  states: {position: m, speed: m/s, angle: rad, angle_rate: rad/s}
  inputs: {force: N}
  outputs: {cart_encoder: m, angle_encoder: rad}
  A:
    - [0, 1, 0, 0]
    - [0, -b*Jp/det, -(m*l)^2*g/det, 0]
    - [0, 0, 0, 1]
    - [0, b*m*l/det, (M + m)*m*g*l/det, 0]
  B: [0, Jp/det, 0, -m*l/det]
  C: [[1, 0, 0, 0], [0, 0, 1, 0]]
  input_limits: [[-10, 10]]
  sample_range: {cart_encoder: 1, angle_encoder: 0.8}    # the rail, and a fallen pendulum
uncertain:
  parameters: {M: 10%, m: 10%, l: 10%}
controller:
  lqr: {Q: [1/0.2^2, 0, 1/0.1^2, 0], R: [1/2^2]}
  setpoint: [position]
  integral_time: 1
observer:
  process_noise: [0, 5e-4, 0, 0.01]
  measurement_noise: [1e-8, 2e-7]
trigger:
  rule: deadband    # auto chose this line and the next two
  memory: 0.092 s
  lead: {horizon: 0.078 s, mean: 0.007 s}
  tolerance: {position: 0.05}
  max_silence: 0.25
target:
  step: 0.005
  delay: 0.005
scenario:
  duration: 10
  repeats: 20
  noise: {cart_encoder: 5e-5, angle_encoder: 2e-4}
  quantisation: {cart_encoder: 1e-4, angle_encoder: 2*pi/8192}
  setpoints:
    - {time: 1, value: 0.2}
  disturbances:
    - {time: 5, jump: {angle_rate: 0.6}}    # a tap on the pendulum
    - {time: 5, input: 0.2}                 # and from then on, a cable that pulls on the cart
