"""The vector registers of the processor that Numba compiles for."""

from typing import NamedTuple

from numba.core.registry import cpu_target


class Machine(NamedTuple):
    """An instruction set, with its number of vector `registers` and the float32 `width` of each."""

    name: str
    width: int
    registers: int

    @classmethod
    def of(cls, triple: str, features: str) -> "Machine":
        """Read LLVM's description of a target.

        >>> Machine.of("x86_64-unknown-linux-gnu", "+avx2,-avx512f,+fma")
        Machine(name='AVX2', width=8, registers=16)
        """
        if triple.startswith(("aarch64", "arm64")):
            return cls("NEON", 4, 32)
        kinds = cls("AVX512F", 16, 32), cls("AVX2", 8, 16), cls("AVX", 8, 16)
        known = (kind for kind in kinds if f"+{kind.name.lower()}" in features.split(","))
        return next(known, cls("SSE2", 4, 16))


_TRIPLE, _, _FEATURES = cpu_target.target_context.codegen().magic_tuple()

#: This processor, or the one that ``NUMBA_CPU_NAME`` and ``NUMBA_CPU_FEATURES`` describe.
MACHINE = Machine.of(_TRIPLE, _FEATURES)
