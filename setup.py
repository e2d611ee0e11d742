"""Compile every .pyx under bpflow/, and after that only what has changed.

Switches, as environment variables set to 1:

BPFLOW_BOUNDSCHECK  check every memoryview index
BPFLOW_SANITIZE     build with AddressSanitizer
BPFLOW_NO_OPENMP    build without OpenMP even where the compiler has it
"""

import gc
import itertools
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from pathlib import Path

import Cython
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

BOUNDSCHECK, SANITIZE, NO_OPENMP = (
    os.environ.get(f"BPFLOW_{name}") == "1" for name in ("BOUNDSCHECK", "SANITIZE", "NO_OPENMP")
)
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BOUNDSCHECK,
    "initializedcheck": BOUNDSCHECK,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}
# A result must not depend on the processor, through a fused multiply-add, nor on whether the
# interpreter's own flags make signed integers wrap.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fwrapv", "-Wno-unused-function"]
FLAGS += ["-fno-math-errno"]  # Or else square roots are not vectorised.
if SANITIZE:
    FLAGS += ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
# Cython's memoryview support is compiled once, into this module, instead of once a kernel.
SHARED = "bpflow._cyutility"

# Most of Cython's C is glue, whose time goes to calls into Python: it parses arguments, counts
# references and sets up modules. Optimising it lightly, out of line, halves GCC's work.
GLUE = """
#undef Py_DECREF
#undef Py_XDECREF
#define Py_DECREF(object) Py_DecRef((PyObject *)(object))
#define Py_XDECREF(object) Py_DecRef((PyObject *)(object))
#ifdef __clang__
#pragma clang diagnostic ignored "-Wparentheses-equality"
#define BPFLOW_GLUE
#else
#define BPFLOW_GLUE __attribute__((optimize("Og")))
#endif
"""
FUNCTION = re.compile(r"(?ms)^static [^;(){}=]*?\b(?P<name>__[Pp]yx_\w+)\([^;{}]*\)\s*\{$.*?^\}$")

# Timestamps do not show a change of settings, so each combination builds in a folder of its own.
SETTINGS = [DIRECTIVES, FLAGS, NO_OPENMP, Cython.__version__]
SETTINGS += [sysconfig.get_config_var("EXT_SUFFIX"), *map(os.getenv, ["CC", "CFLAGS", "LDFLAGS"])]
BUILD = f"build/{zlib.crc32(repr(SETTINGS).encode()):08x}"


def is_glue(name: str, text: str) -> bool:
    """Whether a function of Cython's C can be no part of a kernel's loops."""
    if "__pyx_f_" in name:  # A cdef function.
        return False
    if "__pyx_pf_" in name:  # The body of a def, in which a nogil block reads "/*try:*/".
        return not re.search(r"(?m)^ *(for|while) \(|/\*try:", text)
    if text.startswith("static CYTHON_INLINE"):
        return bool(re.search("Call|Attr|Err|Exception|Keywords|TypeTest|MemoryviewSlice", name))
    return True


def mark_glue(source: Path) -> None:
    """Put BPFLOW_GLUE before each such function in a file."""

    def marked(function: re.Match[str]) -> str:
        return "BPFLOW_GLUE " * is_glue(function["name"], function[0]) + function[0]

    top, include, code = source.read_text("utf-8").partition('#include "Python.h"')
    if code and "BPFLOW_GLUE" not in code:
        source.write_text(top + include + GLUE + FUNCTION.sub(marked, code), "utf-8")


class BuildKernels(build_ext):
    """Translate and compile the kernels, with OpenMP where a probe shows that it works."""

    def run(self) -> None:
        if self.inplace:  # An editable install would start afresh in a temporary folder.
            self.build_lib, self.build_temp = f"{BUILD}/kernels", f"{BUILD}/objects"
        super().run()

    def build_extensions(self) -> None:
        from Cython.Build import cythonize

        print("Translating the kernels to C", file=sys.stderr)
        gc.set_threshold(200_000)  # Cython would spend half its time in the collector.
        translated = cythonize(
            self.extensions,
            build_dir=f"{BUILD}/cython",
            nthreads=self.parallel,
            force=self.force,
            quiet=True,
            shared_utility_qualified_name=SHARED,
            compiler_directives=DIRECTIVES,
        )
        by_name = {extension.name: extension for extension in translated}
        flags = FLAGS + (["-fopenmp"] if not NO_OPENMP and self.has_openmp() else [])
        for extension in self.extensions:
            extension.sources = by_name[extension.name].sources
            extension.depends = by_name[extension.name].depends
            extension.extra_compile_args = extension.extra_link_args = flags
            mark_glue(Path(extension.sources[0]))
        self.finished = itertools.count(1)
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        module = Path(self.get_ext_fullpath(extension.name))
        before = module.exists() and module.stat().st_mtime_ns
        super().build_extension(extension)
        step = f"[{next(self.finished)}/{len(self.extensions)}]"
        if module.stat().st_mtime_ns != before:
            sys.stderr.write(f"{step} Compiled {extension.name}\n")

    def copy_extensions_to_source(self) -> None:
        self.force = True  # The modules in place may be newer, but of other settings.
        super().copy_extensions_to_source()

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }")
            command = [*self.compiler.compiler_so, *os.getenv("LDFLAGS", "").split(), "-fopenmp"]
            probe = subprocess.run(
                [*command, source, "-o", source.with_suffix("")], capture_output=True
            )
        return probe.returncode == 0


# Where processes are spawned, as on macOS, Cython's workers import this file.
if __name__ == "__main__":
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
        ext_modules=[Extension(SHARED, [f"{BUILD}/_cyutility.c"]), *kernels],
    )
