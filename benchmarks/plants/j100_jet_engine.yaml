# The J-100 jet engine, with 30 states. The model and weights are SLICOT's benchmark BB01106. The step and sigma are ours.
# Q is slightly indefinite as published, and still gives a stabilising gain.
name: j100_jet_engine
plant: {A: data/j100_jet_engine_A.csv, B: data/j100_jet_engine_B.csv}
controller:
  lqr: {Q: data/j100_jet_engine_Q.csv, R: [1, 1, 1]}
trigger: {sigma: 0.1}
target: {step: 1e-7, precision: float64}
