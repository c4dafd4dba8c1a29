# A tubular ammonia reactor. The model and weights are SLICOT's benchmark BB01105. The step and sigma are ours.
name: ammonia_reactor
plant: {A: data/ammonia_reactor_A.csv, B: data/ammonia_reactor_B.csv}
controller:
  lqr: {Q: [1, 1, 1, 1, 1, 1, 1, 1, 1], R: [1, 1, 1]}
trigger: {sigma: 0.1}
target: {step: 0.1}
