"""The faults that can be planted in C. Only code that the compiler kept gets any."""

import re
from collections.abc import Collection
from pathlib import Path

import tree_sitter_c
from tree_sitter import Language, Node, Parser

from cocotb_tb.qualify.mutants import CHOICE, RESET, SELECTOR, Declaration, Found, Mutant, Syntax, one_line
from vectors.judge.coverage import Coverage

SYNTAX = Syntax(
    ("({selector} == {number} ? ({text}) : (", "))"),
    ("{{ if ({selector} == {number}) {{ {text} }} else ", " }"),
)
CHOOSER = f"""\
#include <stdio.h>
#include <stdlib.h>
unsigned {SELECTOR};
__attribute__((constructor)) static void ofdmfx_choose(void) {{
  FILE *ofdmfx_file = fopen("{CHOICE}", "r");
  if (!ofdmfx_file || fscanf(ofdmfx_file, "%x", &{SELECTOR}) != 1) abort();
  fclose(ofdmfx_file);
}}
"""
"""One more source, which reads the number of the mutant."""
_BYTE_ORDER_MARK = "\xef\xbb\xbf"
_SWAPS = {
    "<": ("edge", "<="),
    "<=": ("edge", "<"),
    ">": ("edge", ">="),
    ">=": ("edge", ">"),
    "+": ("sign", "-"),
    "-": ("sign", "+"),
    "+=": ("sign", "-="),
    "-=": ("sign", "+="),
}
_UNARY = {"-": ("sign", "+"), "~": ("inversion", "+"), "!": ("inversion", "!!")}
_NO_CODE = ("sizeof_expression", "array_declarator", "type_descriptor", "enum_specifier", "struct_specifier")
_CHECKS = re.compile(r"_?_?n?assert|_Static_assert|static_assert|FX_TAP|f?printf")
_COMPOUND = ("if_statement", "for_statement", "while_statement", "do_statement", "switch_statement")


def find(files: Collection[Path], coverage: Coverage) -> Found:
    """Return the mutants of these files, on the lines that `coverage` knows to be code."""
    found, parser = Found(), Parser(Language(tree_sitter_c.language()))
    for path in files:
        found.files[path] = (data := path.read_bytes()).decode("latin-1")
        if lines := {point.line for point in coverage if point.file == str(path)}:
            # Any byte of a comment or a string is as good as another, and this way offsets count bytes.
            tree = parser.parse(re.sub(rb"[\x80-\xff]", b" ", data))
            _Walk(path, lines, found).file(tree.root_node)
    return found


def _field(node: Node, name: str) -> Node:
    child = node.child_by_field_name(name)
    assert child is not None, f"{node.type} has no {name}"
    return child


def _operands(node: Node) -> list[Node]:
    return [child for child in node.named_children if child.type != "comment"]


def _is_constant(node: Node) -> bool:
    """A name in capitals is taken for a macro."""
    if node.type == "identifier":
        return bool(re.fullmatch(rb"(?!NULL$)[A-Z][A-Z0-9_]+", node.text or b""))
    if node.type in (
        "binary_expression",
        "unary_expression",
        "parenthesized_expression",
        "conditional_expression",
    ):
        return all(map(_is_constant, _operands(node)))
    if node.type == "cast_expression":
        return b"*" not in (_field(node, "type").text or b"") and _is_constant(_field(node, "value"))
    return node.type in ("number_literal", "sizeof_expression")


class _Walk:
    """Adds the mutants of one file to `found`."""

    def __init__(self, path: Path, lines: set[int], found: Found) -> None:
        self._path, self._lines, self._found, self._source = path, lines, found, found.files[path]
        start = len(_BYTE_ORDER_MARK) if self._source.startswith(_BYTE_ORDER_MARK) else 0
        self._selector = Declaration(path, start, f"extern unsigned {SELECTOR};\n#line 1\n")
        self._in_reset = False

    def file(self, node: Node) -> None:
        if node.type == "function_definition":
            self._in_reset = bool(RESET.search(self._text(_field(node, "declarator")).partition("(")[0]))
            self._statement(_field(node, "body"))
        else:
            if node.type == "ERROR" and self._compiled(node):
                self._found.unread.add((self._path, node.start_point.row + 1))
            for child in node.named_children:
                self.file(child)

    def _text(self, node: Node) -> str:
        return one_line(self._source[node.start_byte : node.end_byte])

    def _compiled(self, node: Node) -> bool:
        return not self._lines.isdisjoint(range(node.start_point.row + 1, node.end_point.row + 2))

    def _statement(self, node: Node) -> None:
        if not self._compiled(node):
            return
        if node.type not in ("expression_statement", "declaration", "return_statement", "ERROR"):
            self._compound(node)
        elif node.has_error:
            self._found.unread.add((self._path, node.start_point.row + 1))
        elif node.type == "declaration":
            if not re.search(r"\b(?:static|extern)\b", self._text(node)):
                for declarator in node.children_by_field_name("declarator"):
                    if value := declarator.child_by_field_name("value"):
                        self._value(value)
        elif not _CHECKS.match(self._text(node)):
            for action in _operands(node):
                if node.type == "expression_statement" and action.type in (
                    "assignment_expression",
                    "call_expression",
                ):
                    self._add("reset" if self._in_reset else "write", node, "", is_statement=True)
                self._value(action)

    def _compound(self, node: Node) -> None:
        for index, child in enumerate(node.children):
            role = node.field_name_for_child(index)
            if role == "condition" and node.type in _COMPOUND and not child.has_error:
                if node.type == "if_statement":
                    self._condition(_operands(child)[0])
                else:
                    self._expression(child)
            elif role == "initializer" and child.type != "declaration" and not child.has_error:
                self._expression(child)
            elif child.is_named and role not in ("condition", "value", "update", "name", "label"):
                self._statement(child)

    def _condition(self, node: Node) -> None:
        if not _is_constant(node):
            self._add("condition", node, "0")
            self._add("condition", node, "1")
            self._expression(node)

    def _value(self, node: Node) -> None:
        """Visit what is assigned, passed, returned or chosen, which may be a constant alone."""
        if _is_constant(node):
            self._add("constant", node, f"({self._text(node)}) + 1", f"{self._text(node)} + 1")
        else:
            self._expression(node)

    def _expression(self, node: Node) -> None:
        if _is_constant(node) or node.type in _NO_CODE:
            return
        operands, visit = _operands(node), self._expression
        match node.type:
            case "conditional_expression":
                self._condition(operands.pop(0))
                visit = self._value
            case "argument_list":
                visit = self._value
            case "assignment_expression":
                self._swap(node)
                visit = self._value
                self._expression(operands.pop(0))
            case "binary_expression":
                self._swap(node)
                self._binary(node)
            case "unary_expression" if (sign := _field(node, "operator").type) in _UNARY:
                operator, same = _UNARY[sign]
                self._add(operator, node, f"{same}({self._text(operands[0])})", self._text(operands[0]))
            case "subscript_expression":
                index = self._text(operands[1])
                self._add("index", operands[1], f"({index}) + 1", f"{index} + 1")
        for operand in operands:
            visit(operand)

    def _swap(self, node: Node) -> None:
        left, sign, right = (_field(node, name) for name in ("left", "operator", "right"))
        if sign.type in _SWAPS:
            operator, other = _SWAPS[sign.type]
            self._add(operator, node, f"{self._text(left)} {other} {self._text(right)}", at=sign)

    def _binary(self, node: Node) -> None:
        operands, sign = (_field(node, "left"), _field(node, "right")), _field(node, "operator").type
        left, right = map(self._text, operands)
        if sign in ("+", "-") and not _is_constant(operands[0]):
            # This has the type of the sum even if the first term is a pointer.
            self._add("term", node, f"{left} {sign} 0 * ({right})", left, operands[1])
        for own, other in operands, operands[::-1]:
            kept = self._text(other)
            if sign in ("&&", "||", "&", "|", "^") and not _is_constant(other):
                self._add("term", node, f"!!({kept})" if len(sign) == 2 else kept, kept, own)
            if _is_constant(own) and sign not in ("&&", "||"):
                text, shown = (
                    f"({more}) {sign} {right}" if own == operands[0] else f"{left} {sign} ({more})"
                    for more in (f"({self._text(own)}) + 1", f"{self._text(own)} + 1")
                )
                self._add("constant", node, text, shown, own)

    def _add(
        self,
        operator: str,
        node: Node,
        text: str,
        shown: str | None = None,
        at: Node | None = None,
        is_statement: bool = False,
    ) -> None:
        where = self._path, (at or node).start_point.row + 1, node.start_byte, node.end_byte
        new = text if shown is None else shown
        self._found.mutants.add(
            Mutant(*where, operator, self._text(node), new, text, self._selector, is_statement)
        )
