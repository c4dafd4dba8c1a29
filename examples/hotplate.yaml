name: hotplate
plant:
  num: [2]
  den: [60, 1]
  dead_time: 4 s
  inputs: {power: "%"}
  outputs: {temperature: K}
  safe_input: 0                                           # off, if the sensor fails
controller: {pid: {kp: 3, ki: 0.06, kd: 5, filter: 1}}    # or K, poles, lqr or dlqr
uncertain: {input_gain: 20%}
trigger: {rule: auto, tolerance: 0.5}                     # how far the output may stray
target: {step: 1 s}
scenario: {duration: 20 min, noise: 0.1, setpoints: [{time: 10, value: 10}]}
