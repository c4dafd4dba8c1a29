# The L-1011 aircraft. The model and weights are SLICOT's benchmark BB01103. The step and sigma are ours.
# Q is slightly indefinite as published, and still gives a stabilising gain.
name: l1011_aircraft
plant:
  A: [[0,      1,       0,     0],
      [0,     -1.89,    0.39, -5.53],
      [0,     -0.034,  -2.98,  2.43],
      [0.034, -0.0011, -0.99, -0.21]]
  B: [[0, 0], [0.36, -1.6], [-0.95, -0.032], [0.03, 0]]
controller:
  lqr:
    Q: [[2.313, 2.727, 0.688, 0.023],
        [2.727, 4.271, 1.148, 0.323],
        [0.688, 1.148, 0.313, 0.102],
        [0.023, 0.323, 0.102, 0.083]]
    R: [1, 1]
trigger: {sigma: 0.1}
target: {step: 0.02}
