"""Compile every .pyx under bpflow/.

Switches, as environment variables set to 1:

BPFLOW_BOUNDSCHECK  check every memoryview index
BPFLOW_SANITIZE     build with AddressSanitizer
BPFLOW_NO_OPENMP    build without OpenMP even where the compiler has it
"""

import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

BOUNDSCHECK, SANITIZE, NO_OPENMP = (
    os.environ.get(f"BPFLOW_{name}") == "1" for name in ("BOUNDSCHECK", "SANITIZE", "NO_OPENMP")
)
# Each combination of switches builds in a folder of its own, so none reuses another's objects.
BUILD = f"build/{BOUNDSCHECK:d}{SANITIZE:d}{NO_OPENMP:d}"
# Cython's memoryview support is compiled once, into this module, instead of once a kernel.
SHARED = "bpflow._cyutility"


class BuildKernels(build_ext):
    """Add the optimisation flags, and OpenMP where a probe shows that it works."""

    def build_extensions(self) -> None:
        # No fused multiply-add: a result must not depend on the processor.
        flags = ["-O3", "-g0", "-ffp-contract=off"]
        link = []
        if SANITIZE:
            flags += ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
            link += ["-fsanitize=address"]
        if not NO_OPENMP and self.has_openmp():
            flags += ["-fopenmp"]
            link += ["-fopenmp"]
        for extension in self.extensions:
            extension.extra_compile_args += flags
            extension.extra_link_args += link
        super().build_extensions()

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True


kernels = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(source.parent), "bpflow"],
        depends=[str(header) for header in source.parent.glob("*.h")],
    )
    for source in sorted(Path("bpflow").rglob("*.pyx"))
]

setup(
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [*kernels, Extension(SHARED, [f"{BUILD}/cython/bpflow/_cyutility.c"])],
        build_dir=f"{BUILD}/cython",
        nthreads=os.cpu_count(),
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": BOUNDSCHECK,
            "initializedcheck": BOUNDSCHECK,
            "wraparound": False,
            "cdivision": True,
        },
    ),
)
