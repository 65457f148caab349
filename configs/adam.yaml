# Plain gradient descent from random weights, with no minimax finish.
case: belgium-meshed
neurons: 8
init: random
optimizer: adam
steps: 300
learning_rate: 0.02
finish: none
