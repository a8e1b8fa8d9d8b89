"""The subset of Python that `llvm_codegen` translates correctly. Whatever is not listed here raises `SyntaxError`.

- Functions with plain positional parameters, which call each other by their own names.
- Assignment to one target, `if`, `while`, `for` over a `range` with a literal step, `break`, `continue` and `return`.
- 64-bit integers with `+ - * // % << >> &`, single comparisons, `min`, `max` and conditional expressions.
- `and`, `or` and `not`. Where the result is used as a value, the operands of `and` and `or` must be booleans.
- Integer constants of the module, attributes of the state, and elements of arrays.

What only shows at run time is left to the code: no index may be negative or too large, no result may overflow, no
divisor may be 0, and a shift must be by 0 to 63.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum


class Type(Enum):
    INT = "an integer"
    BOOL = "a boolean"
    ARRAY = "an array of integers"
    ARRAYS = "a list of arrays"
    STATE = "the state"
    NONE = "None"


@dataclass(frozen=True, slots=True)
class Function:
    """`scope` holds the globals of its module."""

    node: ast.FunctionDef
    scope: Mapping[str, object]


_ANNOTATIONS = {"int": Type.INT, "bool": Type.BOOL, "None": Type.NONE, "Ints": Type.ARRAY}
_ANNOTATIONS |= dict.fromkeys(("ProblemTables", "SearchState"), Type.STATE)
_ELEMENTS = {Type.ARRAY: Type.INT, Type.ARRAYS: Type.ARRAY}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.FloorDiv, ast.Mod, ast.LShift, ast.RShift, ast.BitAnd)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_INT64 = range(-(2**63), 2**63)
# The locals that are certain to have a value at a point of the code, or None where that point cannot be reached.
_Assigned = frozenset[str] | None


def unsupported(node: ast.stmt | ast.expr, reason: str = "it is outside the subset") -> SyntaxError:
    code = ast.unparse(node).partition("\n")[0]
    return SyntaxError(f"Line {node.lineno} cannot become machine code, since {reason}: {code}")


def _annotated(annotation: ast.expr | None) -> Type:
    if annotation and ast.unparse(annotation) not in _ANNOTATIONS:
        raise unsupported(annotation, "that type is unknown")
    return _ANNOTATIONS[ast.unparse(annotation)] if annotation else Type.INT


class SubsetChecker:
    """Checks one function. `functions` are all that are compiled together, and `fields` the state's attributes."""

    def __init__(self, function: Function, functions: Mapping[str, Function], fields: Mapping[str, Type]) -> None:
        self._node, self._scope, self._functions, self._fields = function.node, function.scope, functions, fields
        self._types = {parameter.arg: _annotated(parameter.annotation) for parameter in self._node.args.args}
        stored = (n.id for n in ast.walk(self._node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
        self._locals = {*self._types, *stored}
        self._returns = _annotated(self._node.returns)
        self._assigned: _Assigned = frozenset(self._types)

    def check(self) -> None:
        node, given = self._node, self._node.args
        if (
            node.decorator_list
            or given.defaults
            or given.posonlyargs
            or given.kwonlyargs
            or given.vararg
            or given.kwarg
        ):
            raise unsupported(node, "only plain positional parameters and no decorators are translated")
        if not all(name.isascii() for name in (node.name, *self._locals)):
            raise unsupported(node, "a name is not ASCII")
        if self._block(node.body, self._assigned) is not None and self._returns is not Type.NONE:
            raise unsupported(node, "it can end without returning a value")

    def _block(self, statements: list[ast.stmt], assigned: _Assigned) -> _Assigned:
        self._assigned = assigned
        for statement in statements:
            self._statement(statement)
        return self._assigned

    def _statement(self, node: ast.stmt) -> None:
        before = self._assigned
        match node:
            case ast.Expr(ast.Constant(str())):
                pass
            case ast.Expr(ast.Call() as call):
                self._type(call)
            case ast.Assign([target], value):
                self._assign(target, value, self._type(value))
            case ast.AugAssign(target, operator, value):
                self._assign(target, value, self._type(ast.copy_location(ast.BinOp(target, operator, value), node)))
            case ast.Return(value):
                self._require(node, self._type(value) if value else Type.NONE, self._returns)
                self._assigned = None
            case ast.Break() | ast.Continue():
                self._assigned = None
            case ast.If(test, body, otherwise):
                self._condition(test)
                ends = [end for end in (self._block(body, before), self._block(otherwise, before)) if end is not None]
                self._assigned = frozenset.intersection(*ends) if ends else None
            case ast.While(test, body, []):
                self._condition(test)
                self._block(body, before)
                is_endless = self._constant(test) and not any(isinstance(n, ast.Break) for n in ast.walk(node))
                self._assigned = None if is_endless else before
            case ast.For(ast.Name() as target, ast.Call(ast.Name("range"), [_, *_] as limits, []), body, []):
                has_literal_step = len(limits) == 3 and ast.unparse(limits[2]).removeprefix("-").isdecimal()
                if not self._is_builtin("range") or not (
                    len(limits) < 3 or (has_literal_step and self._constant(limits[2]))
                ):
                    raise unsupported(node)
                self._integers(*limits)
                self._assign(target, target, Type.INT)
                self._block(body, self._assigned)
                self._assigned = before
            case _:
                raise unsupported(node)

    def _assign(self, target: ast.expr, value: ast.expr, found: Type) -> None:
        if found is Type.NONE or not isinstance(target, ast.Name | ast.Attribute | ast.Subscript):
            raise unsupported(target)
        if isinstance(target, ast.Name):
            self._require(value, found, self._types.setdefault(target.id, found))
            self._assigned = None if self._assigned is None else self._assigned | {target.id}
        else:
            # Python's state would not see an attribute that machine code had pointed at another array.
            self._require(target, self._type(target), Type.INT if isinstance(target, ast.Attribute) else None)
            self._require(value, found, self._type(target))

    def _condition(self, node: ast.expr) -> None:
        if isinstance(node, ast.BoolOp):
            for operand in node.values:
                self._condition(operand)
        else:
            self._integers(node)

    def _type(self, node: ast.expr) -> Type:
        match node:
            case ast.Name(name) if name in self._locals:
                if name not in self._types or (self._assigned is not None and name not in self._assigned):
                    raise unsupported(node, "it may have no value yet")
                return self._types[name]
            case ast.Constant() | ast.Name() if (value := self._constant(node)) is not None and value in _INT64:
                return Type.BOOL if isinstance(value, bool) else Type.INT
            case ast.Attribute(owner, name) if self._type(owner) is Type.STATE and name in self._fields:
                return self._fields[name]
            case ast.Subscript(owner, index) if (self._constant(index) or 0) >= 0 and self._type(owner) in _ELEMENTS:
                self._integers(index)
                return _ELEMENTS[self._type(owner)]
            case ast.UnaryOp(ast.USub(), operand):
                return self._integers(operand)
            case ast.UnaryOp(ast.Not(), operand):
                self._condition(operand)
                return Type.BOOL
            case ast.BinOp(left, operator, right) if self._is_defined(operator, self._constant(right)):
                return self._integers(left, right)
            case ast.Compare(left, [comparison], [right]) if isinstance(comparison, _COMPARISONS):
                self._integers(left, right)
                return Type.BOOL
            case ast.BoolOp(_, operands):
                for operand in operands:
                    self._require(operand, self._type(operand), Type.BOOL)
                return Type.BOOL
            case ast.IfExp(test, chosen, otherwise):
                self._condition(test)
                return self._integers(chosen, otherwise)
            case ast.Call(ast.Name("min" | "max" as name), [_, _, *_] as arguments, []) if self._is_builtin(name):
                return self._integers(*arguments)
            case ast.Call(ast.Name(name), arguments, []) if callee := self._callee(name):
                if len(arguments) != len(callee.args.args):
                    raise unsupported(node, f"{name} takes {len(callee.args.args)} arguments")
                for argument, parameter in zip(arguments, callee.args.args, strict=True):
                    self._require(argument, self._type(argument), _annotated(parameter.annotation))
                return _annotated(callee.returns)
        raise unsupported(node)

    def _integers(self, *nodes: ast.expr) -> Type:
        for node in nodes:
            self._require(node, self._type(node), Type.INT)
        return Type.INT

    @staticmethod
    def _require(node: ast.stmt | ast.expr, found: Type, wanted: Type | None) -> None:
        if wanted and found is not wanted and (found, wanted) != (Type.BOOL, Type.INT):
            raise unsupported(node, f"it is {found.value} and must be {wanted.value}")

    @staticmethod
    def _is_defined(operator: ast.operator, right: int | None) -> bool:
        if right is not None and isinstance(operator, ast.LShift | ast.RShift):
            return 0 <= right < 64
        return isinstance(operator, _OPERATORS) and not (right == 0 and isinstance(operator, ast.FloorDiv | ast.Mod))

    def _constant(self, node: ast.expr) -> int | None:
        match node:
            case ast.Constant(int(value)):
                return value
            case ast.Name(name) if name not in self._locals and isinstance(constant := self._scope.get(name), int):
                return constant
            case ast.UnaryOp(ast.USub(), operand) if (negated := self._constant(operand)) is not None:
                return -negated
        return None

    def _is_builtin(self, name: str) -> bool:
        return name not in self._locals and name not in self._scope

    def _callee(self, name: str) -> ast.FunctionDef | None:
        """The compiled function of that name, if that is what Python would call."""
        callee = self._functions.get(name)
        if not callee or name in ("min", "max") or name in self._locals:
            return None
        return callee.node if self._scope.get(name) is callee.scope[name] else None
