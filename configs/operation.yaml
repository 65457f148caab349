# icnn-gpu train --config configs/operation.yaml
case: belgium-meshed
problem: operation
neurons: 15
