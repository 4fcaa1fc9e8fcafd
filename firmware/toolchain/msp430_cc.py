"""Compile C files into one optimised MSP430 object, round two faults of LLVM's back end.

Both faults lie in instruction selection, so the compiler is stopped right after it, the machine IR
is mended, and the compiler carries on. tests/firmware/test_compiler.py shows the faults, and that
random programs come out right with them mended.

    msp430_cc.py -o core.o [--export NAME,NAME] [clang flags] FILE.c...
"""

import argparse
import itertools
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

LLVM = "14"
CLANG = [f"clang-{LLVM}", "--target=msp430", "-ffreestanding", "-Oz"]

_WIDENING = re.compile(r"SUBREG_TO_REG 0, ([^,]+), %subreg\.subreg_8bit")
_SUBTRACTION = re.compile(
    r"(?P<result>%\d+):gr(?P<bits>8|16), (?P<next>%\d+:gr16) = (?:n[su]w )*SUB(?P=bits)rp "
    r"(?:killed )?(?P<constant>%\d+), (?:killed )?(?P<pointer>%\d+), "
    r"(?P<flags>implicit-def (?:dead )?\$sr)(?P<access> :: .*)"
)


def mend_widening(machine_ir: str) -> str:
    """Clear the high byte of every widened uint8_t.

    LLVM assumes that whatever made the byte has done so, which is false for a mere copy.
    """
    return _WIDENING.sub(r"MOVZX16rr8 \1", machine_ir)


def mend_subtraction(machine_ir: str) -> str:
    """Split `sub @rN+, rM` into a load and a subtraction.

    LLVM selects it only for `*p++ - k`, of which it computes the negative.
    """
    names = itertools.count()

    def split(found: re.Match[str]) -> str:
        loaded, bits = f"%loaded{next(names)}", found["bits"]
        return (
            f"{loaded}:gr{bits}, {found['next']} = MOV{bits}rp {found['pointer']}"
            f"{found['access']}\n"
            f"    {found['result']}:gr{bits} = SUB{bits}rr {loaded}, {found['constant']}, "
            f"{found['flags']}"
        )

    return _SUBTRACTION.sub(split, machine_ir)


def select_instructions(
    sources: Sequence[Path], flags: Sequence[str], export: str | None, scratch: Path
) -> str:
    """The machine IR of all the sources, optimised as one program if `export` names its entries."""
    modules = [scratch / f"{index}.bc" for index in range(len(sources))]
    for source, module in zip(sources, modules, strict=True):
        _run(*CLANG, *flags, "-emit-llvm", "-c", source, "-o", module)
    program = scratch / "program.bc"
    _run(f"llvm-link-{LLVM}", *modules, "-o", program)
    if export:
        passes = ["-passes=internalize,default<Oz>", f"-internalize-public-api-list={export}"]
        _run(f"opt-{LLVM}", *passes, program, "-o", program)
    return _run(f"llc-{LLVM}", "-O2", "-stop-after=finalize-isel", program, "-o", "-")


def assemble(machine_ir: str, output: Path) -> None:
    options = ["-O2", "-x=mir", "-start-after=finalize-isel", "-function-sections", "-filetype=obj"]
    options.append("-no-stack-coloring")  # it needs links to the IR that the text form drops
    _run(f"llc-{LLVM}", *options, "-o", output, text=machine_ir)


def compile_object(
    sources: Sequence[Path], output: Path, flags: Sequence[str] = (), export: str | None = None
) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        machine_ir = select_instructions(sources, flags, export, Path(scratch))
    machine_ir = mend_subtraction(mend_widening(machine_ir))
    if missed := re.search(r".*(SUBREG_TO_REG|SUB(8|16)rp).*", machine_ir):
        raise SystemExit(f"{output}: cannot mend this unsafe instruction:\n{missed[0]}")
    assemble(machine_ir, output)


def _run(*command: str | Path, text: str | None = None) -> str:
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("-o", dest="output", type=Path, required=True)
    parser.add_argument("--export", help="comma-separated names that other objects may use")
    options, rest = parser.parse_known_args()
    sources = [Path(word) for word in rest if word.endswith(".c")]
    flags = [word for word in rest if not word.endswith(".c")]
    try:
        compile_object(sources, options.output, flags, options.export)
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.returncode)  # the tool has said why


if __name__ == "__main__":
    main()
