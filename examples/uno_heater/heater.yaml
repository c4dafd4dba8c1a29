# A heater block under PI control, on an Arduino Uno. uno_heater.ino runs it.
name: heater
plant:
  num: [0.8]                        # degrees per percent of power
  den: [10, 1]
  inputs: {power: "%"}
  outputs: {temperature: degC}
  operating_point: {u: 0, y: 20}    # off, at the room's temperature
  sample_range: [[5, 120]]          # a sensor that is shorted or loose reads outside this
  input_limits: [[0, 100]]
  safe_input: 0                     # and the heater then goes off
controller: {pid: {kp: 3, ti: 8 s}}
uncertain: {input_gain: 20%}
trigger: {rule: deadband, tolerance: 1}
target:
  step: 100 ms
  delay: 1 ms
  precision: int16
  counts:
    samples: 125/1024               # analogRead has 10 bits, and the sensor gives 40 mV per degree
    inputs: 100/255                 # analogWrite has 8
scenario:
  duration: 60
  setpoints: [{time: 0, value: 45}]
  disturbances: [{time: 30, input: -10}]
