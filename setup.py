"""Builds the compiled core and the PDE solver's loops. Everything else is declared in pyproject.toml.

DISLOC_BUILD takes a comma-separated list of switches:
    checked   assert the engines' invariants before every proposal, and check array bounds
    sanitize  run under the address and undefined-behaviour sanitizers
    no-x86    leave out the AVX2 kernels, as on any other processor
"""

import os
import sysconfig
import tempfile
from glob import glob
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

# These come after the user's flags, and so undo any that would change the arithmetic.
FLAGS = [
    "-O3",
    "-g0",  # debugging information only slows the build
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
    "sanitize": [*SANITIZERS, "-O1", "-g1"],
    "no-x86": ["-DDISLOC_NO_X86"],
}

# For GCC and for Clang. Many Intel processors decode a loop slowly if a jump in it crosses 32 bytes.
ALIGNED_JUMPS = ["-Wa,-mbranches-within-32B-boundaries", "-mbranches-within-32B-boundaries"]


class BuildWithAlignedJumps(build_ext):
    def build_extension(self, ext: Extension) -> None:
        if sysconfig.get_platform() == "linux-x86_64":
            is_clang = "clang" in " ".join(self.compiler.compiler_so)
            ext.extra_compile_args += self.if_accepted(ALIGNED_JUMPS[is_clang])
        super().build_extension(ext)

    def if_accepted(self, flag: str) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "probe.c").write_text("int probe;")
            try:
                self.compiler.compile([f"{folder}/probe.c"], folder, extra_postargs=[flag])
            except CompileError:
                return []
        return [flag]


chosen = [switch for switch in os.environ.get("DISLOC_BUILD", "").split(",") if switch]
if unknown := set(chosen) - set(SWITCHES):
    raise SystemExit(f"DISLOC_BUILD has no switch {', '.join(unknown)}. It knows {', '.join(SWITCHES)}.")

compile_flags = [*FLAGS, *(flag for name in chosen for flag in SWITCHES[name])]
link_flags = SANITIZERS if "sanitize" in chosen else []
core = Extension(
    "disloc._kmc",
    ["disloc/_kmc.pyx"],
    libraries=["m"],
    include_dirs=["disloc/_core"],
    depends=sorted(glob("disloc/_core/**/*.h", recursive=True)),
    extra_compile_args=[*compile_flags],
    extra_link_args=link_flags,
)
flux = Extension(
    "disloc._flux",
    ["disloc/_flux.pyx"],
    libraries=["m"],
    depends=["disloc/_flux.h"],
    # The last flag changes no result. It lets a loop compute both sides of a choice, and so be vectorised.
    extra_compile_args=[*compile_flags, "-fno-trapping-math"],
    extra_link_args=link_flags,
)

directives = {"language_level": 3, "cdivision": True, "wraparound": False, "boundscheck": "checked" in chosen}
setup(
    ext_modules=cythonize([core, flux], compiler_directives=directives, force=bool(chosen)),
    cmdclass={"build_ext": BuildWithAlignedJumps},
)
