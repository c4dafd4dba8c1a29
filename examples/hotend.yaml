# A 3D printer's hot end. The gains, the tick and the thermal figures are those of Marlin's default
# configuration. The uncertainty, the tolerance and the scenario are ours.
name: hotend
plant:
  num: [40/255*0.22]             # 40 W at full PWM, seen by a sensor that lags at 0.22 /s
  den: [16.7, 3.742, 0.01496]    # (16.7 J/K s + 0.068 W/K) (s + 0.22 /s)
  inputs: {pwm: counts}
  outputs: {temperature: degC}
  operating_point: {u: 76, y: 200}
  input_limits: [[0, 255]]
  safe_input: 0
controller: {pid: {kp: 22.2, ki: 1.08, kd: 114, filter: 3.19488}}
uncertain: {input_gain: 20%}
trigger: {rule: auto, tolerance: 1}
target: {step: 0.16384}
scenario:
  duration: 10 min
  repeats: 20
  noise: 0.05
  setpoints: [{time: 20, value: 205}]
  disturbances: [{time: 350, input: -32}]    # the part fan starts
