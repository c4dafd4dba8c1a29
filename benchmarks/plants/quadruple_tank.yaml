# Four tanks and two pumps. The model is that of quadruple_tank.py in CPSEC/probabilistic-recovery. The unit weights and sigma are ours.
name: quadruple_tank
parameters:    # how fast each tank drains, in 1/s
  drain1: 0.015948101119319734
  drain2: 0.011069870050970518
  drain3: 0.04185849126302005
  drain4: 0.03334113387614947
plant:
  A: [[-drain1, 0,       drain3,  0],
      [0,       -drain2, 0,       drain4],
      [0,       0,       -drain3, 0],
      [0,       0,       0,       -drain4]]
  B: [[0.08325, 0], [0, 0.0628125], [0, 0.04785714285714286], [0.03121875, 0]]
controller:
  lqr: {Q: [1, 1, 1, 1], R: [1, 1]}
trigger: {sigma: 0.1}
target: {step: 0.1}
