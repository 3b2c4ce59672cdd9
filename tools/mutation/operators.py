"""Every mutant of a C or C++ file, by fixed rules over its syntax tree."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import tree_sitter_c
import tree_sitter_cpp
from tree_sitter import Language, Node, Parser

_C, _CPP = (Parser(Language(grammar.language())) for grammar in (tree_sitter_c, tree_sitter_cpp))
# Attributes and qualifiers behind macros, which the grammar would take for types.
_MARKS = re.compile(
    r"(?<!#define )\b(PIDRIG_(APART|INLINE|ROM|LAW_STEP)\b|PROGMEM\b|REPLACEABLE\b|"
    r"__attribute__\(\((\([^()]*\)|[^()])*\)\))"
)
_COMPARISONS = {
    "<": ("<=", ">="),
    "<=": ("<", ">"),
    ">": (">=", "<="),
    ">=": (">", "<"),
    "==": ("!=",),
    "!=": ("==",),
}
_ARITHMETIC = {"+": "-", "-": "+", "*": "/", "/": "*", "%": "/"}
_ARITHMETIC |= {"<<": ">>", ">>": "<<", "&": "|", "|": "&", "^": "|"}
_SWAPS: dict[str, tuple[str, ...]] = {
    **_COMPARISONS,
    **{old + end: (new + end,) for old, new in _ARITHMETIC.items() for end in ("", "=")},
    "&&": ("||",),
    "||": ("&&",),
    "++": ("--",),
    "--": ("++",),
}
_NOT_CODE = ("static_assert_declaration", "gnu_asm_expression", "preproc_function_def")

Edit = tuple[int, int, str]


@dataclass(frozen=True)
class Mutant:
    name: str
    """The file, the function and the line with `[[old => new]]`, so other edits keep it."""
    file: str
    function: str
    line: int
    edit: Edit

    def applied_to(self, source: str) -> str:
        start, end, new = self.edit
        return f"{source[:start]} {new} {source[end:]}"


def _text(node: Node | None) -> str:
    return node.text.decode() if node and node.text else ""


def _replace(node: Node, new: str) -> Edit:
    return node.start_byte, node.end_byte, new


def _other_numbers(literal: str) -> list[str]:
    if whole := re.fullmatch(r"(-?(?:0[xX][0-9a-fA-F]+|0[bB][01]+|\d+))([uUlL]*)", literal):
        value = int(whole[1], 0)
        return [f"{other}{whole[2]}" for other in ([value + 1, value - 1] if value else [1])]
    digits = literal.rstrip("fF")
    real = float.fromhex(digits) if "x" in digits else float(digits)
    return [f"{2 * real or 1.0}{literal[len(digits) :]}"]


def _can_be_deleted(node: Node) -> bool:
    if node.type == "return_statement":
        body = node.parent and node.parent.parent
        return bool(body and body.type != "function_definition")
    return node.type in ("expression_statement", "break_statement", "continue_statement")


def _edits_at(node: Node) -> Iterator[Edit]:
    if operator := node.child_by_field_name("operator"):
        if node.type in ("binary_expression", "assignment_expression", "update_expression"):
            yield from (_replace(operator, new) for new in _SWAPS.get(operator.type, ()))
        left, right = map(node.child_by_field_name, ("left", "right"))
        if operator.type in ("&&", "||") and left and right:
            yield left.start_byte, operator.end_byte, ""
            yield operator.start_byte, right.end_byte, ""
        if node.type == "unary_expression":
            yield _replace(operator, "")
    if node.type == "number_literal":
        yield from (_replace(node, new) for new in _other_numbers(_text(node)))
    if node.type in ("true", "false"):
        yield _replace(node, "false" if node.type == "true" else "true")
    if _can_be_deleted(node):
        yield _replace(node, ";")
    if test := node.child_by_field_name("condition"):
        if test.type in ("parenthesized_expression", "condition_clause"):
            test = test.named_children[-1]
        # The rules above have negated these already.
        if _text(test.child_by_field_name("operator")) not in (*_COMPARISONS, "!"):
            yield _replace(test, f"!({_text(test)})")


def _function_name(definition: Node) -> str:
    head = _text(definition.child_by_field_name("declarator")).partition("(")
    return head[0].strip("*& ") or head[2].partition(",")[0].strip("() ")


def _walk(node: Node, function: str) -> Iterator[tuple[str, Edit]]:
    if node.type in _NOT_CODE:
        return
    if node.type == "preproc_def":
        if value := node.child_by_field_name("value"):
            start = "int _ = "
            shift = value.start_byte - len(start)
            tree = _C.parse(f"{start}{_text(value)};".encode())
            for _, (first, last, new) in _walk(tree.root_node, ""):
                yield function, (first + shift, last + shift, new)
        return
    if node.type == "function_definition":
        function = _function_name(node)
    directive = node.type.startswith("preproc_")
    if not directive:
        yield from ((function, edit) for edit in _edits_at(node))
    for index, child in enumerate(node.children):
        field = node.field_name_for_child(index)
        if field != "size" and not (directive and field == "condition"):
            yield from _walk(child, function)


def mutants_of(file: str, source: str) -> list[Mutant]:
    # With one byte for each character, the tree's offsets are those of `source`.
    plain = _MARKS.sub(lambda mark: " " * len(mark[0]), source).encode("ascii", "replace")
    is_cpp = file.endswith(".cpp") or re.search(r"^(namespace|class) ", source, re.MULTILINE)
    mutants, seen = [], Counter[str]()
    for function, (start, end, new) in _walk((_CPP if is_cpp else _C).parse(plain).root_node, ""):
        before, after = source[:start].rpartition("\n")[2], source[end:].partition("\n")[0]
        after = re.sub(r"/[*/].*", "", after)
        line = f"{before}[[{source[start:end]} => {new}]]{after}"
        name = " ".join(f"{f'{file} {function}'.strip()}: {line}".split())
        seen[name] += 1
        name += f" #{seen[name]}" if seen[name] > 1 else ""
        number = source.count("\n", 0, start) + 1
        mutants.append(Mutant(name, file, function, number, (start, end, new)))
    return mutants


def shuffled(mutants: Iterable[Mutant], seed: int) -> list[Mutant]:
    """In a uniformly random order, in which a mutant keeps its place when others come or go."""
    return sorted(mutants, key=lambda one: hashlib.sha256(f"{seed} {one.name}".encode()).digest())
