# With no server:  icnn-gpu sweep configs/sweep.yaml
# With one:        wandb sweep configs/sweep.yaml, then wandb agent on each machine
program: icnn-gpu
command: ["${env}", "${program}", train, "${args}"]
project: icnn-gpu
method: grid
metric:
  name: pressure_error
  goal: minimize
parameters:
  case:
    value: belgium-meshed
  neurons:
    values: [4, 8, 15]
  init:
    values: [curvature, random]
