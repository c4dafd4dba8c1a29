# An aircraft with vectored thrust, in a plane. The model and weights are those of examples/pvtol-lqr.py in python-control. The step and sigma are ours.
name: planar_vtol
parameters: {mass: 4, inertia: 0.0475, arm: 0.25, g: 9.8, damping: 0.05}
plant:
  A: [[0, 0, 0,  1,             0,             0],
      [0, 0, 0,  0,             1,             0],
      [0, 0, 0,  0,             0,             1],
      [0, 0, -g, -damping/mass, 0,             0],
      [0, 0, 0,  0,             -damping/mass, 0],
      [0, 0, 0,  0,             0,             0]]
  B: [[0, 0], [0, 0], [0, 0], [1/mass, 0], [0, 1/mass], [arm/inertia, 0]]
controller:
  lqr: {Q: [1, 1, 1, 1, 1, 1], R: [1, 1]}
trigger: {sigma: 0.1}
target: {step: 0.01}
