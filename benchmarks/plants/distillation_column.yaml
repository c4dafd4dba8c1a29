# A distillation column. The model and weights are SLICOT's benchmark BB01104. The step and sigma are ours.
# Q is slightly indefinite as published, and still gives a stabilising gain.
name: distillation_column
plant: {A: data/distillation_column_A.csv, B: data/distillation_column_B.csv}
controller:
  lqr: {Q: data/distillation_column_Q.csv, R: [1, 1]}
trigger: {sigma: 0.1}
target: {step: 1}
