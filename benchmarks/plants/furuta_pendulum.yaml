# Quanser's Qube, a rotary pendulum. The model and gain are those of tests/lqr.py in BlueRiverTech/quanser-openai-driver. Sigma is ours.
name: furuta_pendulum
plant:
  A: [[0, 0,        1,       0],
      [0, 0,        0,       1],
      [0, 149.2751, -0.0104, 0],
      [0, 261.6091, -0.0103, 0]]
  B: [0, 0, 49.7275, 49.1493]
controller: {law: u = -Kx, K: [-2, 35, -1.5, 3]}
trigger: {sigma: 0.1}
target: {step: 0.004}
