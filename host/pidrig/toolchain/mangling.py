"""Between C++ names and the linker's, for variables and plain functions."""

import re

_PART = re.compile(r"L?(\d+)")


def mangle(name: str) -> str:
    """The symbol of a global, which may be in a namespace or a class."""
    parts = name.split("::")
    return f"_ZN{''.join(f'{len(part)}{part}' for part in parts)}E" if parts[1:] else name


def demangle(symbol: str) -> str:
    """Such as `ns::x`, or `loop::last` for a function's static. Empty for the compiler's own."""
    symbol = symbol.partition(".")[0]  # The optimiser may add a suffix.
    if not symbol.startswith("_Z"):
        return symbol
    if not symbol.startswith("_ZZ"):
        return _leading_name(symbol[2:])
    # The function's parameters come between its name and the variable's.
    for match in re.finditer(r"E(\d+)", symbol):
        name, rest = symbol[match.end() :][: int(match[1])], symbol[match.end() + int(match[1]) :]
        if len(name) == int(match[1]) and re.fullmatch(r"(_+\d+_?)?", rest):
            return "::".join(filter(None, [_leading_name(symbol[3:]), name]))
    return ""


def _leading_name(text: str) -> str:
    nested = re.match("N[VK]*", text)
    parts: list[str] = []
    at = nested.end() if nested else 0
    while (nested or not parts) and (match := _PART.match(text, at)):
        at = match.end() + int(match[1])
        parts.append(text[match.end() : at])
    return "::".join(part for part in parts if not part.startswith("_GLOBAL__N"))
