name: oven
plant: {num: [2], den: [120, 1], inputs: {power: "%"}, outputs: {temp: degC}, input_limits: [[0, 100]]}
controller: {pid: {kp: 0.8, ti: 100 s}}
trigger: {rule: dynamic, tolerance: 0.5, max_silence: 1 min}
target: {step: 1 s}
