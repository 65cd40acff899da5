"""The faults that can be planted in Verilog. Only code that the design's parameters leave alive gets any.

Each edit keeps its expression's width and sign, so a switch between the two changes nothing else.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design
from cocotb_tb.dut.elaboration import elaborate
from cocotb_tb.qualify.mutants import CHOICE, RESET, SELECTOR, Declaration, Found, Mutant, Syntax, one_line
from cocotb_tb.qualify.slang_text import Sources, Span
from golden.plumbing.errors import InputError

SYNTAX = Syntax(
    ("(({selector} === {number}) ? ({text}) : (", " ))"),
    (" begin if ({selector} === {number}) begin {text} end else ", " end "),
)
_IN_A_MODULE = f' reg [31:0] {SELECTOR} [0:0]; initial $readmemh("{CHOICE}", {SELECTOR}); '
_OUTSIDE = (
    " function logic [31:0] {name}_read(); logic [31:0] words [0:0]; "
    f'$readmemh("{CHOICE}", words); return words[0]; endfunction '
    "logic [31:0] {name} = {name}_read(); "
)
_SWAPS = {
    "LessThan": ("edge", "<="),
    "LessThanEqual": ("edge", "<"),
    "GreaterThan": ("edge", ">="),
    "GreaterThanEqual": ("edge", ">"),
    "Add": ("sign", "-"),
    "Subtract": ("sign", "+"),
    "ArithmeticShiftRight": ("sign", ">>"),
}
_LOGICAL = {"LogicalAnd": False, "LogicalOr": True}
"""The value of one operand that decides the result."""
_TERMS = ("Add", "Subtract", "BinaryAnd", "BinaryOr", "BinaryXor", *_LOGICAL)
_UNARY = {"Minus": "sign", "BitwiseNot": "inversion", "LogicalNot": "inversion"}
_PARTS = {
    "Conversion": ("operand",),
    "UnaryOp": ("operand",),
    "BinaryOp": ("left", "right"),
    "ElementSelect": ("value", "selector"),
    "RangeSelect": ("value", "left"),
    "MemberAccess": ("value",),
    "Replication": ("concat",),
    "Inside": ("left",),
}
_LISTS = {"Concatenation": "operands", "Call": "arguments", "SimpleAssignmentPattern": "elements"}
_OF_A_TYPE = ("$bits", "$size", "$left", "$right", "$low", "$high")


def find(design: Design, top: str, own: Callable[[Path], bool]) -> Found:
    """Return the mutants in those of a design's files that are its `own`."""
    read, found = elaborate(design, top), Found()
    tops = list(read.compilation.getRoot().topInstances) if read else []
    if not (read and tops):
        raise InputError(f"slang cannot elaborate {top}, so no fault can be planted (check the sources)")
    _Walk(read.compilation, Sources(read.compilation, own, found), found).instance(tops[0])
    return found


def _written(expression: Any) -> Any:
    """Return an expression without the conversions that the compiler has put round it."""
    while expression.kind.name == "Conversion" and expression.isImplicit:
        expression = expression.operand
    return expression


def _parts(expression: Any) -> list[Any]:
    kind = expression.kind.name
    if kind == "ConditionalOp":
        return [expression.conditions[0].expr, expression.left, expression.right]
    if kind in _LISTS:
        return list(getattr(expression, _LISTS[kind]))
    return [getattr(expression, name) for name in _PARTS.get(kind, ())]


def _substatements(statement: Any) -> Iterator[Any]:
    match statement.kind.name:
        case "List":
            yield from statement.list
        case "Timed":
            yield statement.stmt
        case "Conditional":
            yield from filter(None, [statement.ifTrue, statement.ifFalse])
        case "Case":
            yield from filter(None, [*(item.stmt for item in statement.items), statement.defaultCase])
        case "Block" | "ForLoop" | "ForeachLoop" | "RepeatLoop" | "WhileLoop" | "DoWhileLoop" | "ForeverLoop":
            yield statement.body


def _does_work(statement: Any) -> bool:
    """A statement that only checks or prints is no part of the hardware."""
    if statement.kind.name == "ExpressionStatement":
        return not (statement.expr.kind.name == "Call" and statement.expr.isSystemCall)
    return statement.kind.name in ("Return", "Break", "Continue") or any(
        map(_does_work, _substatements(statement))
    )


class _Walk:
    """Visits each module once for each set of parameters, and adds its mutants to `found`."""

    def __init__(self, compilation: Any, sources: Sources, found: Found) -> None:
        from pyslang.ast import EvalContext

        self._sources, self._found = sources, found
        self._context = partial(EvalContext, compilation.getRoot())
        self._constant_functions = sources.constant_functions()
        self._seen: set[tuple[str, ...]] = set()
        self._counters: list[str] = []  # of the loops round this place, which a compiler unrolls
        self._selector: Declaration | None = None

    def instance(self, instance: Any) -> None:
        body, outer = instance.body, self._selector
        values = (str(one.value if one.isValue else one.targetType.type) for one in body.parameters)
        if (key := (instance.definition.name, *values)) not in self._seen:
            self._seen.add(key)
            self._selector = self._selector_of(body.syntax)
            self._scope(body)
            self._selector = outer

    def _selector_of(self, syntax: Any) -> Declaration | None:
        """Declare it first in the module round a node, or else just ahead of the node, which is a function."""
        module = syntax
        while module is not None and module.kind.name not in ("ModuleDeclaration", "InterfaceDeclaration"):
            module = module.parent
        if module is None:
            span = self._sources.span(syntax.sourceRange)
            name = f"{SELECTOR}_{len(self._seen)}"
            return span and Declaration(span.path, span.start, _OUTSIDE.format(name=name), name)
        units = [member for member in module.members if member.kind.name == "TimeUnitsDeclaration"]
        span = self._sources.span([module.header, *units][-1].getLastToken().range)
        return span and Declaration(span.path, span.end, _IN_A_MODULE, f"{SELECTOR}[0]")

    def _scope(self, members: Any) -> None:
        for member in members:
            match member.kind.name:
                case "Instance":
                    for port in member.portConnections:
                        if port.expression is not None and port.expression.kind.name != "Assignment":
                            self._expression(port.expression)
                    self.instance(member)
                case "InstanceArray":
                    self._scope(member.elements)
                case "GenerateBlockArray":
                    self._scope(member.entries)
                case "GenerateBlock" if not member.isUninstantiated:
                    self._scope(member)
                case "ContinuousAssign" if member.assignment.bad:
                    self._unread(member.location)
                case "ContinuousAssign":
                    self._value(member.assignment.right)
                case "Net" if member.initializer is not None:
                    self._value(member.initializer)
                case "ProceduralBlock" if member.procedureKind.name.startswith("Always"):
                    self._body(member)

    def _unread(self, location: Any) -> None:
        if place := self._sources.place(location):
            self._found.unread.add((place[0], self._found.line_of(*place)))

    def _body(self, owner: Any) -> None:
        if owner.body.bad:
            self._unread(owner.location)
        else:
            self._statement(owner.body)

    def _subroutine(self, subroutine: Any) -> None:
        if subroutine.name in self._constant_functions:
            self._unread(subroutine.location)
        elif (key := (subroutine.hierarchicalPath,)) not in self._seen:
            self._seen.add(key)
            outer = self._selector, self._counters
            self._selector, self._counters = self._selector_of(subroutine.syntax), []
            self._body(subroutine)
            self._selector, self._counters = outer

    def _statement(self, statement: Any, under_reset: bool = False) -> None:
        kind, inner, counters = statement.kind.name, list(_substatements(statement)), self._counters
        if kind == "ExpressionStatement":
            self._action(statement, under_reset)
        elif kind == "Return" and statement.expr is not None:
            self._value(statement.expr)
        elif not _does_work(statement):
            return
        elif kind == "Conditional":
            condition = statement.conditions[0].expr
            truth, span = self._truth(condition), self._span(condition)
            if truth is not None:
                inner = inner[:1] if truth else inner[1:]
            self._condition(condition)
            under_reset = bool(span and RESET.search(span.text)) or (
                under_reset and not self._varies(condition)
            )
        elif kind == "Case":
            self._expression(statement.expr)
        elif kind == "ForLoop":
            assigned = [
                one.left.getSymbolReference() for one in statement.initializers if hasattr(one, "left")
            ]
            self._counters = [*counters, *(one.name for one in (*statement.loopVars, *assigned) if one)]
        elif kind == "ForeachLoop":
            self._counters = [*counters, *(one.loopVar.name for one in statement.loopDims if one.loopVar)]
        for one in inner:
            self._statement(one, under_reset)
        self._counters = counters

    def _action(self, statement: Any, under_reset: bool) -> None:
        action, span = statement.expr, self._sources.span(statement.syntax.sourceRange)
        if action.kind.name == "Call" and not action.isSystemCall:
            self._subroutine(action.subroutine)
        if action.kind.name != "Assignment":
            return
        if action.isCompound:
            self._expression(_written(action.right).right)
            if span and action.op.name in ("Add", "Subtract"):
                old, new = ("+=", "-=") if action.op.name == "Add" else ("-=", "+=")
                self._add("sign", span, span.text.replace(old, new, 1), is_statement=True)
            return
        self._value(action.right)
        if span and action.isNonBlocking:
            lost = "reset" if under_reset and not self._varies(action.right) else "write"
            self._add(lost, span, "", is_statement=True)

    def _value(self, expression: Any) -> None:
        """Visit what is assigned, returned or chosen, which may be a constant alone."""
        if self._varies(expression):
            self._expression(expression)
        elif (span := self._span(expression)) and (more := self._one_more(expression, span)):
            self._add("constant", span, more, f"{span.text} + 1")

    def _condition(self, expression: Any) -> None:
        if self._varies(expression) and (span := self._span(expression)):
            self._add("condition", span, "1'sb0", "0")
            self._add("condition", span, "1'sb1", "1")
        self._expression(expression)

    def _expression(self, expression: Any) -> None:
        expression = _written(expression)
        if expression.bad or not self._varies(expression):
            return
        kind, parts = expression.kind.name, _parts(expression)
        if kind == "ConditionalOp":
            self._condition(parts[0])
            truth = self._truth(parts[0])
            for value in parts[1:] if truth is None else [parts[1 if truth else 2]]:
                self._value(value)
            return
        if kind == "BinaryOp" and expression.type.isIntegral:
            self._binary(expression)
        elif kind == "UnaryOp" and expression.op.name in _UNARY:
            span, operand = self._span(expression), self._span(parts[0])
            if span and operand:
                text = f"|({operand.text})" if expression.op.name == "LogicalNot" else operand.text
                self._add(_UNARY[expression.op.name], span, text, operand.text)
        elif kind in ("ElementSelect", "RangeSelect") and self._varies(parts[1]):
            if (span := self._span(parts[1])) and (more := self._one_more(parts[1], span)):
                self._add("index", span, more, f"{span.text} + 1")
        elif kind == "Call" and not expression.isSystemCall:
            self._subroutine(expression.subroutine)
        for part in parts:
            self._expression(part)

    def _binary(self, expression: Any) -> None:
        name, operands = expression.op.name, (expression.left, expression.right)
        span, left, right = (self._span(one) for one in (expression, *operands))
        if not (span and left and right and left.end < right.start):
            return
        sign = one_line(self._found.files[span.path][left.end : right.start])
        if "(" in sign or ")" in sign:
            return
        zero = [self._truth(one) is False for one in operands]
        if name in _SWAPS and (name != "ArithmeticShiftRight" or expression.type.isSigned):
            operator, other = _SWAPS[name]
            if operator == "edge" or not zero[1]:
                self._add(operator, span, f"{left.text} {other} {right.text}", at=left.end)
        for side, (own, kept) in enumerate([(left, right), (right, left)]):
            varies = self._varies(operands[side])
            matters = varies or not (zero[side] or name in _LOGICAL)
            if (
                name in _TERMS
                and matters
                and self._varies(operands[1 - side])
                and (side or name != "Subtract")
            ):
                operator = "reset" if RESET.search(own.text) and own.text.count(" ") == 0 else "term"
                text = f"|({kept.text})" if name in _LOGICAL else kept.text
                self._add(operator, span, text, kept.text, at=own.start)
            if not varies and name not in _LOGICAL and (more := self._one_more(operands[side], own)):
                text, shown = (
                    f"{left.text} {sign} ({one})" if side else f"({one}) {sign} {right.text}"
                    for one in (more, f"{own.text} + 1")
                )
                self._add("constant", span, text, shown, at=own.start)

    def _one_more(self, expression: Any, span: Span) -> str | None:
        kind = _written(expression).type
        if not kind.isIntegral or kind.isEnum or kind.isStruct or span.text.startswith(("'{", '"')):
            return None
        return f"({span.text}) + 2'sd1" if kind.isSigned else f"({span.text}) + 1'b1"

    def _varies(self, expression: Any) -> bool:
        """Say whether an expression depends on a signal."""
        kind = expression.kind.name
        if kind in ("NamedValue", "HierarchicalValue"):
            symbol = expression.symbol
            return symbol.kind.name not in ("Parameter", "EnumValue") and symbol.name not in self._counters
        if kind.endswith("Literal") or (kind == "Call" and expression.subroutineName in _OF_A_TYPE):
            return False
        parts = _parts(expression)
        if kind == "ConditionalOp" and (truth := self._truth(parts[0])) is not None:
            return self._varies(parts[1 if truth else 2])
        if kind == "BinaryOp" and expression.op.name in _LOGICAL and self._truth(expression) is not None:
            return False
        return any(map(self._varies, parts)) or not parts

    def _truth(self, expression: Any) -> bool | None:
        """Return the value of a condition, if the parameters decide it."""
        expression = _written(expression)
        if expression.kind.name == "BinaryOp" and expression.op.name in _LOGICAL:
            deciding = _LOGICAL[expression.op.name]
            truths = [self._truth(expression.left), self._truth(expression.right)]
            return deciding if deciding in truths else None if None in truths else not deciding
        value = expression.eval(self._context())
        return True if value.isTrue() else False if value.isFalse() else None

    def _span(self, expression: Any) -> Span | None:
        syntax = _written(expression).syntax
        return None if syntax is None else self._sources.span(syntax.sourceRange)

    def _add(
        self,
        operator: str,
        span: Span,
        text: str,
        shown: str | None = None,
        at: int | None = None,
        is_statement: bool = False,
    ) -> None:
        if self._selector:
            line, new = self._found.line_of(span.path, at or span.start), text if shown is None else shown
            where = span.path, line, span.start, span.end
            self._found.mutants.add(
                Mutant(*where, operator, span.text, new, text, self._selector, is_statement)
            )
