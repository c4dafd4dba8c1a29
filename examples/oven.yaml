# A small oven under PI control, from a step test.
name: oven
plant:
  num: [1.8]                        # degrees per percent of power
  den: [120, 1]                     # the time constant, in seconds
  dead_time: 8 s
  inputs: {power: "%"}
  outputs: {temperature: degC}
  operating_point: {u: 20, y: 56}   # where the test began
  input_limits: [[0, 100]]
  sample_range: [[0, 300]]          # a loose or shorted sensor reads outside this
  safe_input: 0                     # and the heater then goes off
controller: {pid: {kp: 2, ti: 120 s}}
uncertain: {input_gain: 20%}
trigger: {rule: auto, tolerance: 0.5, max_silence: 2 min}
target: {step: 2 s}
scenario:
  duration: 30 min
  repeats: 5
  noise: 0.03
  setpoints: [{time: 10, value: 80}]
  disturbances: [{time: 15 min, input: -5}]
