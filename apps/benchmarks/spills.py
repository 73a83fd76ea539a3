"""Count the vector registers that the kernels' inner loops spill, on any instruction set.

    python -m apps.benchmarks.spills NEON

The kernels are blocked for that machine and run here. Then LLVM compiles their optimised code for
it, and marks each spill and reload with a comment. Nothing is timed.
"""

import argparse
import os
import re
import tempfile
from collections.abc import Iterator

#: For each instruction set: the lanes and the number of its registers, and a target that has them.
TARGETS = {
    "NEON": (4, 32, "aarch64-unknown-linux-gnu", "neoverse-n1"),
    "AVX2": (8, 16, "x86_64-unknown-linux-gnu", "haswell"),
    "AVX512F": (16, 32, "x86_64-unknown-linux-gnu", "znver4"),
}
_ARITHMETIC = re.compile(r"\s(f(ml[as]|mul|add|sub)\s+v|v(fn?m\w+|mul|add|sub)ps\s)")
_SPILL = re.compile(r"(16|32|64)-byte (Folded )?(Spill|Reload)")


def assembly(code: str, triple: str, processor: str) -> str:
    """Compile LLVM's intermediate code for another processor."""
    from llvmlite import binding

    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(triple).create_target_machine(processor, opt=3)
    machine.set_asm_verbosity(True)
    module = binding.parse_assembly(code)
    module.triple, module.data_layout = triple, str(machine.target_data)
    return str(machine.emit_assembly(module))


def inner_loops(text: str) -> Iterator[tuple[int, int]]:
    """Yield the vector arithmetic and the spills and reloads of each innermost loop."""
    blocks = re.split(r"^(?=\.LBB|(?://|#) %bb)", text, flags=re.MULTILINE)
    for header in (block for block in blocks if "Inner Loop Header" in block):
        name = header.partition(":")[0].removeprefix(".L")
        loop = header + "".join(block for block in blocks if f"Header={name} " in block)
        yield len(_ARITHMETIC.findall(loop)), len(_SPILL.findall(loop))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=TARGETS)
    name = parser.parse_args().name
    width, registers, triple, processor = TARGETS[name]
    with tempfile.TemporaryDirectory() as cache:  # cached kernels do not keep their code
        os.environ["NUMBA_CACHE_DIR"] = cache
        from padbc_imaging.kernels import machine

        machine.MACHINE = machine.Machine(name, width, registers)
        import padbc_imaging as pi
        from padbc_imaging.kernels import cosines, fourier, groups, network, variation

        from .common import photograph

        image = photograph(256, 256)
        for model in ("auto", "tv"):
            pi.denoise(image, sigma=0.05, model=model)
        pi.deblur(image, "gaussian:1")
    for module in (network, groups, cosines, variation, fourier):
        for label, kernel in vars(module).items():
            for code in getattr(kernel, "inspect_llvm", dict)().values():
                loops = sorted(inner_loops(assembly(code, triple, processor)), reverse=True)
                found = ", ".join(f"{spills} in {work}" for work, spills in loops if work)
                if found and kernel.__module__ == module.__name__:
                    print(f"{module.__name__.rpartition('.')[2]}.{label}: {found}")


if __name__ == "__main__":
    main()
