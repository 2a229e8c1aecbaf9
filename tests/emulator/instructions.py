"""The C statement for each PTX instruction. Anything that is not listed here is an error."""

import re

INTEGER = r"[usb](?:16|32|64)"
NUMBER = rf"{INTEGER}|f64"
STORED = rf"[usb]8|{NUMBER}"
SPECIAL_REGISTERS = {"%tid.x": "tid", "%ctaid.x": "ctaid", "%nctaid.x": "nctaid"}
SHARED_START = 1024  # as in runtime.c

COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
COMPARISONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
ROUNDINGS = {"rzi": "trunc", "rmi": "floor", "rpi": "ceil", "rni": "nearbyint"}

# Opcode, with its type last, and the value of its result from its operands a to d.
EXPRESSIONS = {
    rf"mov\.({NUMBER}|pred)": "{a}",
    rf"add(?:\.rn)?\.({NUMBER})": "{a} + {b}",
    rf"sub(?:\.rn)?\.({NUMBER})": "{a} - {b}",
    rf"mul(?:\.lo|\.rn)?\.({NUMBER})": "{a} * {b}",
    rf"mad\.lo\.({INTEGER})": "{a} * {b} + {c}",
    r"mul\.hi\.(s32)": "(s64){a} * {b} >> 32",
    r"mul\.hi\.(u32)": "(u64){a} * {b} >> 32",
    r"mul\.hi\.(s64)": "(s128){a} * {b} >> 64",
    r"mul\.hi\.(u64)": "(u128){a} * {b} >> 64",
    rf"div(?:\.rn)?\.({NUMBER})": "{a} / {b}",
    rf"rem\.({INTEGER})": "{a} % {b}",
    rf"neg\.({NUMBER})": "-{a}",
    rf"min\.({INTEGER})": "{a} < {b} ? {a} : {b}",
    rf"max\.({INTEGER})": "{a} > {b} ? {a} : {b}",
    rf"and\.({INTEGER}|pred)": "{a} & {b}",
    rf"or\.({INTEGER}|pred)": "{a} | {b}",
    rf"xor\.({INTEGER}|pred)": "{a} ^ {b}",
    rf"not\.({INTEGER})": "~{a}",
    r"bfind\.(u32)": "{a} ? 31 - __builtin_clz({a}) : -1",
    r"popc\.(b32)": "__builtin_popcount({a})",
    r"bfi\.(b32)": "insert_bits({a}, {b}, {c}, {d})",
    r"not\.(pred)": "!{a}",
    r"fma\.rn\.(f64)": "fma({a}, {b}, {c})",
    r"rcp\.rn\.(f64)": "1.0 / {a}",
    r"rcp\.approx\.ftz\.(f64)": "upper_half(1.0 / upper_half({a}))",
    r"sqrt\.rn\.(f64)": "sqrt({a})",
    r"abs\.(f64)": "fabs({a})",
    r"min\.(f64)": "fmin({a}, {b})",
    r"max\.(f64)": "fmax({a}, {b})",
    r"cvta(?:\.to)?\.global\.(u64)": "{a}",
    r"cvta\.local\.(u64)": "(u64)local_base + {a}",
    r"cvta\.to\.local\.(u64)": "{a} - (u64)local_base",
    r"cvta\.shared\.(u64)": "(u64)shared_base + {a}",
    r"cvta\.to\.shared\.(u64)": "{a} - (u64)shared_base",
}


class UnknownInstruction(Exception):
    pass


def operand(text, kind):
    """A register, a constant or a variable's address, as a C value of the given PTX type."""
    kind = kind.replace("b", "u")
    if text in SPECIAL_REGISTERS:
        return SPECIAL_REGISTERS[text]
    if re.fullmatch(r"%\w+", text):
        return f"r_{text[1:]}.{kind}"
    if re.fullmatch(r"0[dD][0-9A-Fa-f]{16}", text):
        return f"(Register){{.u64 = 0x{text[2:]}}}.{kind}"
    if re.fullmatch(r"-?(0[xX][0-9A-Fa-f]+|\d+)U?", text):
        return f"({text} != 0)" if kind == "pred" else f"({kind}){text.rstrip('U')}ULL"
    if text == "shared":
        return str(SHARED_START)
    if re.fullmatch(r"__local_depot\d+", text):
        return f"({text} - local_base)"
    if re.fullmatch(r"\w+_param_\d+", text):
        return f"(u64){text}"
    raise UnknownInstruction(f"operand {text}")


def _address(text):
    base, offset = re.fullmatch(r"\[([%\w]+)(?:\+(-?\d+))?\]", text).groups("0")
    if base.startswith("%r") and not base.startswith("%rd"):
        return f"{operand(base, 'u32')} + {offset}"
    is_parameter = not base.startswith(("%", "__local")) and base != "shared"
    return f"{base if is_parameter else operand(base, 'u64')} + {offset}"


def _transfer(match, operands, line):
    verb, space, kind = match["verb"], match["space"] or "generic", match["kind"].replace("b", "u")
    registers, address = operands if verb == "ld" else operands[::-1]
    statements = []
    for place, register in enumerate(registers.strip("{}").split(", ")):
        at = f"{_address(address)} + {place} * sizeof({kind})"
        if space != "param":
            use = "WRITE" if verb == "st" else "COPY" if match["volatile"] else "READ"
            at = f"access_memory({space.upper()}, {at}, sizeof({kind}), {use}, {line})"
        wide = kind if kind == "f64" else f"{kind[0]}64"  # a narrow load extends its value
        load = f"{operand(register, wide)} = *({kind} *)({at});"
        statements.append(
            load if verb == "ld" else f"*({kind} *)({at}) = {operand(register, kind)};"
        )
    return " ".join(statements)


def _compare(match, operands, line):
    test, unordered, kind = match.groups()
    a, b = (operand(text, kind) for text in operands[1:])
    condition = f"{a} {COMPARISONS[test]} {b}" if test in COMPARISONS else str(int(test == "num"))
    if kind == "f64":
        is_nan = f"isunordered({a}, {b})"
        condition = (
            f"{is_nan} || {condition}"
            if unordered or test == "nan"
            else f"!{is_nan} && {condition}"
        )
    return f"{operand(operands[0], 'pred')} = {condition};"


def _convert(match, operands, line):
    rounding, target, source = match.groups()
    value = operand(operands[1], source)
    if rounding in ROUNDINGS:
        value = f"{ROUNDINGS[rounding]}({value})"
    if source == "f64" != target:
        value = f"saturated({value}, {target[1:]}, {int(target[0] == 's')})"
    wide = target if target == "f64" else f"{target[0]}64"
    return f"{operand(operands[0], wide)} = ({target}){value};"


def _shift(match, operands, line):
    side, kind = match.groups()
    value, amount, bits = operand(operands[1], kind), operand(operands[2], "u32"), kind[1:]
    beyond = f"{value} >> ({bits} - 1)" if side == "r" and kind[0] == "s" else "0"
    shifted = f"{value} {'<<' if side == 'l' else '>>'} {amount}"
    return f"{operand(operands[0], kind)} = {amount} < {bits} ? {shifted} : {beyond};"


def _select(match, operands, line):
    target, yes, no = (operand(text, match[1]) for text in operands[:3])
    return f"{target} = {operand(operands[3], 'pred')} ? {yes} : {no};"


def _widening(match, operands, line):
    wide = f"{match[1][0]}64"
    a, b = (operand(text, match[1]) for text in operands[1:3])
    addend = operand(operands[3], wide) if operands[3:] else "0"
    return f"{operand(operands[0], wide)} = ({wide}){a} * {b} + {addend};"


def _bit_field(match, operands, line):
    target, value = (operand(text, match[1]) for text in operands[:2])
    start, length = (int(text) for text in operands[2:])
    bits = int(match[1][1:])
    return f"{target} = ({match[1]})({value} << {bits - start - length}) >> {bits - length};"


def _shuffle(match, operands, line):
    if operands[3] != "31" and not operands[3].startswith("%"):
        raise UnknownInstruction(f"a shuffle clamped to {operands[3]}")
    value, distance, _, mask = (operand(text, "u32") for text in operands[1:])
    target, _, in_range = operands[0].partition("|")
    flag = f" {operand(in_range, 'pred')} = 1;" if in_range else ""
    return f"{operand(target, 'u32')} = shuffle_xor({value}, {distance}, {mask}, {line});{flag}"


def _redux(match, operands, line):
    flip = (0xFFFFFFFF if match[1] == "min" else 0) ^ (match[2] == "s") << 31
    target, value, mask = (operand(text, "u32") for text in operands)
    return f"{target} = redux({value}, {flip}u, {mask}, {line});"


def _halves(target, source):
    """mov.b64 between one register and a pair."""
    if source.startswith("{"):
        low, high = (operand(text, "u32") for text in source.strip("{}").split(", "))
        return f"{operand(target, 'u64')} = (u64){high} << 32 | {low};"
    halves = zip(target.strip("{}").split(", "), (0, 32), strict=True)
    whole = operand(source, "u64")
    return " ".join(
        f"{operand(half, 'u32')} = {whole} >> {at};" for half, at in halves if half != "_"
    )


SPACES = r"(?P<volatile>\.volatile)?(?:\.(?P<space>global|shared|local|param))?"
STATEMENTS = {
    rf"(?P<verb>ld|st){SPACES}(?:\.nc)?(?:\.v[24])?\.(?P<kind>{STORED})": _transfer,
    rf"setp\.(\w\w|nan|num)(u?)\.({NUMBER})": _compare,
    rf"cvt(?:\.(rn|r[zmpn]i))?\.({STORED})\.({STORED})": _convert,
    rf"sh([lr])\.({INTEGER})": _shift,
    rf"selp\.({NUMBER})": _select,
    r"m(?:ul|ad)\.wide\.([us]32)": _widening,
    r"bfe\.([us](?:32|64))": _bit_field,
    r"shfl\.sync\.bfly\.b32": _shuffle,
    r"redux\.sync\.(min|max)\.([su])32": _redux,
    r"vote\.sync\.ballot\.b32": lambda _, o, line: (
        f"{operand(o[0], 'u32')} = ballot({operand(o[1], 'pred')}, {operand(o[2], 'u32')}, {line});"
    ),
    r"bar\.warp\.sync": lambda _, o, line: (
        f"barrier(WARP_BARRIER, {operand(o[0], 'u32')}, {line});"
    ),
    r"bar(?:rier)?\.sync": lambda _, o, line: f"barrier(BLOCK_BARRIER, 0, {line});",
    r"atom(?:\.global)?\.add\.u64": lambda _, o, line: (
        f"{operand(o[0], 'u64')} = atomic_add({_address(o[1])}, {operand(o[2], 'u64')}, {line});"
    ),
    r"bra(?:\.uni)?": lambda _, o, line: f"goto {o[0]};",
    r"ret": lambda *_: "return;",
}


def statement(opcode, operands, line):
    if opcode == "mov.b64" and "{" in "".join(operands):
        return _halves(*operands)
    for pattern, template in EXPRESSIONS.items():
        if match := re.fullmatch(pattern, opcode):
            target, *sources = (operand(text, match[1]) for text in operands)
            return f"{target} = {template.format(**dict(zip('abcd', sources, strict=False)))};"
    for pattern, translate in STATEMENTS.items():
        if match := re.fullmatch(pattern, opcode):
            return translate(match, operands, line)
    raise UnknownInstruction(f"{opcode} at PTX line {line}")
