name: prediction_float
plant: {A: [0 1; 0 -1], B: [0; 2], input_limits: 8, sample_range: 4}
controller: {law: u = -Kx, K: [[2, 1]]}
trigger: {tolerance: 0.05, max_silence: 0.4}
target: {step: 0.02}
link: {sends: prediction, safe_input: 0}
