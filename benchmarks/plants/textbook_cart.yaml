# The cart and pendulum of the Control Tutorials for MATLAB and Simulink, as freddyhong/Drone-Controls gives its model and gain. Sigma is ours.
name: textbook_cart
plant:
  A: [[0, 1,                    0,                  0],
      [0, -0.18181818181818182, 2.6727272727272737, 0],
      [0, 0,                    0,                  1],
      [0, -0.45454545454545453, 31.181818181818183, 0]]
  B: [0, 1.8181818181818181, 0, 4.545454545454545]
controller: {law: u = -Kx, K: [-70.7107, -37.8345, 105.5298, 20.9238]}
trigger: {sigma: 0.1}
target: {step: 0.001}
