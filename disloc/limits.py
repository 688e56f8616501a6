"""The largest inputs that disloc accepts. They are checked before anything is allocated."""

MAX_N = 1_000_000
MAX_LATTICE_SIZE = 2**26
MAX_CELLS = 2**22
MAX_PDE_STEPS = 10**10
MAX_SAMPLES = 10_000_000
MAX_RECORDED_VALUES = 200_000_000
"""Positions, hops or cell values that one run or one PDE solution keeps."""
MAX_FILE_BYTES = 256 * 2**20
