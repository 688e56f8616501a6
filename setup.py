"""Builds the compiled core. Everything else is declared in pyproject.toml.

DISLOC_BUILD takes a comma-separated list of switches:
    checked   assert the engines' invariants before every proposal, and check array bounds
    sanitize  run under the address and undefined-behaviour sanitizers
    no-x86    leave out the AVX2 kernels, as on any other processor
"""

import os
import sysconfig
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# These come after the user's flags, and so undo any that would change the arithmetic.
FLAGS = [
    "-O3",
    "-fno-fast-math",
    "-fno-single-precision-constant",
    *(["-mfpmath=sse"] if sysconfig.get_platform() == "linux-x86_64" else []),
    "-ffp-contract=off",  # every instruction set then rounds alike, and a seed gives one trajectory
    "-fno-math-errno",
    "-fno-wrapv",  # Python's flags turn this on, which slows loops and hides overflow from the sanitizer
]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
SWITCHES = {
    "checked": ["-DDISLOC_CHECKED=1"],
    "sanitize": [*SANITIZERS, "-O1"],
    "no-x86": ["-DDISLOC_NO_X86"],
}

chosen = [switch for switch in os.environ.get("DISLOC_BUILD", "").split(",") if switch]
if unknown := set(chosen) - set(SWITCHES):
    raise SystemExit(f"DISLOC_BUILD has no switch {', '.join(unknown)}. It knows {', '.join(SWITCHES)}.")

core = Extension(
    "disloc._kmc",
    ["disloc/_kmc.pyx"],
    libraries=["m"],
    include_dirs=["disloc/_core"],
    depends=sorted(glob("disloc/_core/*.h")),
    extra_compile_args=[*FLAGS, *(flag for name in chosen for flag in SWITCHES[name])],
    extra_link_args=SANITIZERS if "sanitize" in chosen else [],
)

directives = {"language_level": 3, "cdivision": True, "wraparound": False, "boundscheck": "checked" in chosen}
setup(ext_modules=cythonize([core], compiler_directives=directives, force=bool(chosen)))
