"""One kernel interface with three back ends: torch, compiled CPU code and CUDA."""
