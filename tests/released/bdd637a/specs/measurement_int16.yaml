name: measurement_int16
plant: {num: [2], den: [120, 1], input_limits: [[-100, 100]], sample_range: [[-50, 150]]}
controller: {pid: {kp: 0.8, ti: 100 s}}
trigger: {tolerance: 1, max_silence: 20 s}
target: {step: 1 s, precision: int16, counts: {samples: 200/4096, inputs: 100/255}}
link: {sends: measurement, safe_input: 0}
