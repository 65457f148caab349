"""Newton's method on many scenarios side by side: compiled by Numba for the CPU, and by NVRTC for a GPU."""
