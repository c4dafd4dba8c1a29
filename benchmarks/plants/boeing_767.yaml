# A Boeing 767 in flutter, with 55 states. The model is SLICOT's benchmark BD01109. The unit weights, step and sigma are ours.
name: boeing_767
plant: {A: data/boeing_767_A.csv, B: data/boeing_767_B.csv}
controller:
  lqr: {Q: data/boeing_767_Q.csv, R: [1, 1]}
trigger: {sigma: 0.1}
target: {step: 1e-7, precision: float64}
