name: joint
parameters: {J: 0.02, b: 0.1}
plant: {A: [0 1; 0 -b/J], B: [0; 1/J]}
controller: {poles: [-6+6j, -6-6j]}
uncertain: {parameters: {J: 20%, b: 30%}, input_gain: 10%}
target: {step: 5 ms}
