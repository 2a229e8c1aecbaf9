"""A PTX module as C: a function for each of its functions, a variable for each register."""

import re

from .instructions import UnknownInstruction, statement

FUNCTION = re.compile(
    r"\.(?P<kind>entry|func)\s+(?:\((?P<result>[^)]*)\))?\s*(?P<name>[\w$]+)\s*"
    r"\((?P<parameters>[^)]*)\)(?P<attributes>[^{;]*)(?:;|\{(?P<body>.*?)^\})",
    re.DOTALL | re.MULTILINE,
)
PIECE = re.compile(r"\s*(?:(?P<brace>[{}])|(?P<label>[\w$]+):|(?P<statement>[^;]+);)")
VARIABLE = re.compile(
    r"\.(?:param|local)(?:\s+\.(?:align \d+|\w+))+\s+([A-Za-z_$][\w$]*)(?:\[(\d+)\])?"
)
CALL = re.compile(r"call(?:\.uni)? (?:\((\w+)\), )?([\w$]+), \( ?(.*?) ?\)")
# What goes through the FP64 unit. Changes of sign, moves and selections do not.
FP64 = re.compile(r"(?:@\S+ )?(?:add|sub|mul|fma|div|rcp|sqrt|min|max|setp|cvt)\S*\.f64")

# The device runtime's two functions, with which cooperative groups sync the grid.
EXTERNAL = {
    "cudaCGGetIntrinsicHandle": lambda line: "",
    "cudaCGSynchronize": lambda line: f"barrier(GRID_BARRIER, 0, {line});",
}


def translate(ptx):
    """C that defines `entry(void **arguments)`."""
    # Only a function's own closing brace may start a line.
    ptx = re.sub(r"^(?=\}\s*// end inline asm)", " ", ptx, flags=re.MULTILINE)
    ptx = re.sub(r"//[^\n]*", "", ptx)
    prototypes, definitions = [], []
    for function in FUNCTION.finditer(ptx):
        if function["body"] is None:
            continue
        declared = VARIABLE.findall(f"{function['result'] or ''}, {function['parameters']}")
        head = (
            f"static void {function['name']}({', '.join(f'char *{name}' for name, _ in declared)})"
        )
        first_line = ptx.count("\n", 0, function.start("body")) + 1
        prototypes.append(f"{head};")
        definitions.append(f"{head} {{\n{_body(function['body'], first_line)}\n}}")
        if function["kind"] == "entry":
            arguments = ", ".join(f"arguments[{place}]" for place in range(len(declared)))
            definitions.append(
                f"void entry(void **arguments) {{ {function['name']}({arguments}); }}"
            )
    return "\n".join(['#include "runtime.h"', *prototypes, *definitions])


def _body(body, line):
    registers = sorted(set(re.findall(r"%(\w+)\b(?![.<])", body)))
    lines, uncounted, fp64, seen = [f"Register r_{name} = GARBAGE;" for name in registers], 0, 0, 0
    for piece in PIECE.finditer(body):
        line += body.count("\n", seen, seen := piece.start(piece.lastgroup))
        text = " ".join((piece["statement"] or "").split())
        is_instruction = bool(text) and not text.startswith(".")
        uncounted += is_instruction
        fp64 += bool(FP64.match(text))
        if uncounted and (piece["label"] or re.search(r"\b(bra|ret)\b", text)):
            lines.append(f"count_stretch({line}, {uncounted}, {fp64});")
            uncounted = fp64 = 0
        if is_instruction:
            lines.append(_instruction(text, line))
        elif piece["label"] or piece["brace"]:
            lines.append(piece["brace"] or f"{piece['label']}:;")
        elif variable := VARIABLE.fullmatch(text):
            name, size = variable[1], variable[2] or 8
            lines.append(f"_Alignas(16) char {name}[{size}]; memset({name}, GARBAGE.u8, {size});")
        elif not text.startswith((".reg", ".pragma")):
            raise UnknownInstruction(f"{text} at PTX line {line}")
    return "\n".join(lines)


def _instruction(text, line):
    if guard := re.match(r"@(!?)%(\w+) ", text):
        return f"if ({guard[1]}r_{guard[2]}.pred) {{ {_instruction(text[guard.end() :], line)} }}"
    if call := CALL.fullmatch(text):
        result, name, arguments = call.groups()
        if name in EXTERNAL:
            return EXTERNAL[name](line)
        return f"{name}({', '.join(filter(None, [result, arguments]))});"
    opcode, _, rest = text.partition(" ")
    return statement(opcode, re.findall(r"\{[^}]*\}|[^, ]+", rest), line)
