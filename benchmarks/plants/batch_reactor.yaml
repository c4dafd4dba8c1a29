# An unstable batch reactor. The model and gain are those of examples/linear_ifac2020.txt in ggleizer/ETCetera. Sigma is ours.
name: batch_reactor
plant:
  A: [[1.38,   -0.208,  6.715, -5.676],
      [-0.581, -4.29,   0,      0.675],
      [1.067,   4.273, -6.654,  5.893],
      [0.048,   4.273,  1.343, -2.104]]
  B: [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]]
controller:
  law: u = Kx
  K: [[0.91164692, -2.73379132, -0.5620444, -3.06753907],
      [4.81750601, -0.00588182, 3.62774157, -2.04183089]]
trigger: {sigma: 0.1}
target: {step: 0.01}
