# A battery sensor in a kiln, and a PI controller at the heater. The sensor knows no setpoint.
# README.md runs the two as separate programs.
name: kiln
plant:
  num: [2]            # degrees above the room, per percent of power
  den: [120, 1]
  inputs: {power: "%"}
  outputs: {temperature: K}
  input_limits: [[0, 100]]
  sample_range: [[-20, 300]]
  safe_input: 0       # the heater is off while the sensor has failed, or is silent
controller:
  pid: {kp: 0.8, ti: 100 s}
uncertain:
  input_gain: 20%
trigger:
  tolerance: 1
target:
  step: 1 s
link:
  sends: measurement
  loss: 10%           # sets the repeats, the heartbeat and the timeout
scenario:             # for simulate and compare
  duration: 30 min
  noise: 0.1
  setpoints: [{time: 0, value: 100}]
