name: observed_int16
plant: {A: [0 1; 0 -1], B: [0; 2], input_limits: 8, sample_range: 4, C: [[1, 0]]}
controller: {law: u = -Kx, K: [[2, 1]], setpoint: [x1]}
trigger: {tolerance: 0.1, max_silence: 0.4}
target: {step: 0.02, precision: int16}
link: {sends: prediction}
observer: {poles: [-8, -9]}
