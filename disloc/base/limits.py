"""The largest inputs that disloc accepts. They are checked before anything is allocated."""

MAX_N = 1_000_000
MAX_LATTICE_SIZE = 2**26
MAX_CELLS = 2**22
MAX_PLANE_N = 100_000
MAX_PATCHES = 2**15
"""Of one kernel or stress on a large lattice. Each takes 4 kB."""
MAX_TABLE_SITES = 4096
"""Along a side. Up to here the forces are tables, which `thinning` needs. Beyond, they are patches."""
MAX_PLANE_SITES = 2**20
"""This and the two limits below it count along a side."""
MAX_PLANE_CELLS = 2048
MAX_PLANE_MODES = 1024
MAX_TRANSPORT_GRID = 96
"""Along a side. The memory of `wasserstein` in the plane grows as its fourth power."""
MAX_TRANSPORT_POINTS = 4096
"""Points of one side that `wasserstein` in the plane takes as they are. It coarsens more."""
MAX_PDE_STEPS = 10**10
MAX_SAMPLES = 10_000_000
MAX_POINTS = 10_000
MAX_TABLE_ROWS = 20_000_000
"""Distances in one study: samples × schemes × metrics × times."""
MAX_STORED_VALUES = 10**11
"""Positions that one study keeps in a result folder. Without a folder, MAX_RECORDED_VALUES holds."""
MAX_WORKERS = 4096
MAX_STUDY_FILE_BYTES = 2**20
MAX_STUDY_FILE_ITEMS = 100_000
"""Keys, parts of dotted keys, tables and entries of lists."""
MAX_KEY_PARTS = 8
MAX_WORD_CHARACTERS = 1000
"""A number or a key of a study file."""
MAX_RECORDED_VALUES = 200_000_000
"""Positions or cell values that one run or one PDE solution keeps."""
MAX_LOGGED_HOPS = 20_000_000
"""Expected hops of a run with `keep_paths`."""
MAX_FILE_BYTES = 384 * 2**20
MAX_ROW_CHARACTERS = 1_000_000
MAX_SKIPPED_ROWS = 200_000
"""Blank rows and comments, beyond one for each row of numbers."""
MAX_PREAMBLE_ROWS = 1000
MAX_PREAMBLE_CHARACTERS = 200_000
MAX_ARRAYS = 1000
MAX_ARRAY_BYTES = 128 * 2**20
"""The arrays that are read from one NumPy file, once unpacked."""
