"""Translates the Python that `subset` accepts into LLVM's assembly language.

Every value is a 64-bit integer: a number, a boolean, or the address of an array or of the state.
"""

import ast
import inspect
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

from otdispatch.planning.native.subset import Function, SubsetChecker, Type, unsupported

# Keeps the names apart from the C library's.
PREFIX = "kernel_"
_ARITHMETIC = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.LShift: "shl",
    ast.RShift: "ashr",
    ast.BitAnd: "and",
}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "slt", ast.LtE: "sle", ast.Gt: "sgt", ast.GtE: "sge"}


def translate_modules(modules: Iterable[ModuleType], fields: Mapping[str, Type]) -> str:
    """`fields` are the state's attributes, in the order of their slots. Raises SyntaxError outside the subset."""
    functions: dict[str, Function] = {}
    for module in modules:
        for node in ast.parse(inspect.getsource(module)).body:
            if isinstance(node, ast.FunctionDef):
                code = getattr(vars(module).get(node.name), "__code__", None)
                if (
                    node.name in functions
                    or not code
                    or (code.co_name, code.co_firstlineno) != (node.name, node.lineno)
                ):
                    raise unsupported(node, "its name is also given to something else")
                functions[node.name] = Function(node, vars(module))
    for function in functions.values():
        SubsetChecker(function, functions, fields).check()
    slots = {name: slot for slot, name in enumerate(fields)}
    return "\n".join(_Translator(function.scope, slots).function(function.node) for function in functions.values())


class _Translator:
    """Translates one checked function."""

    def __init__(self, constants: Mapping[str, Any], slots: Mapping[str, int]) -> None:
        self._constants, self._slots = constants, slots
        self._lines: list[str] = []
        self._variables: dict[str, None] = {}
        self._loops: list[tuple[str, str]] = []
        self._names = 0

    def function(self, function: ast.FunctionDef) -> str:
        arguments = [argument.arg for argument in function.args.args]
        for name in arguments:
            self._store(f"%given.{name}", self._variable(name))
        self._block(function.body)
        values = ", ".join(f"i64 %given.{name}" for name in arguments)
        head = f"define i64 @{PREFIX}{function.name}({values}) nounwind {{"
        return "\n".join([head, *(f"%the.{name} = alloca i64" for name in self._variables), *self._lines, "ret i64 0}"])

    def _fresh(self) -> str:
        """A name that no Python variable can have."""
        self._names += 1
        return f"n.{self._names}"

    def _emit(self, instruction: str) -> str:
        result = f"%{self._fresh()}"
        self._lines.append(f"{result} = {instruction}")
        return result

    def _variable(self, name: str) -> str:
        self._variables[name] = None
        return f"%the.{name}"

    def _load(self, address: str) -> str:
        return self._emit(f"load i64, ptr {address}")

    def _store(self, value: str, address: str) -> None:
        self._lines.append(f"store i64 {value}, ptr {address}")

    def _jump(self, target: str, then_begin: str) -> None:
        self._lines.append(f"br label %{target}\n{then_begin}:")

    def _conditional_jump(self, flag: str, yes: str, no: str, then_begin: str) -> None:
        self._lines.append(f"br i1 {flag}, label %{yes}, label %{no}\n{then_begin}:")

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(value):
                self._value(value)
            case ast.Assign([target], value):
                self._store(self._value(value), self._address(target))
            case ast.AugAssign(target, operator, value):
                address = self._address(target)
                self._store(self._calculate(operator, self._load(address), self._value(value)), address)
            case ast.Return(value):
                self._lines.append(f"ret i64 {self._value(value) if value else 0}\n{self._fresh()}:")
            case ast.If(test, body, otherwise):
                yes, no, done = self._fresh(), self._fresh(), self._fresh()
                self._branch(test, yes, no, yes)
                self._block(body)
                self._jump(done, no)
                self._block(otherwise)
                self._jump(done, done)
            case ast.While(test, body, []):
                again, inside, done = self._fresh(), self._fresh(), self._fresh()
                self._jump(again, again)
                self._branch(test, inside, done, inside)
                self._loop_body(body, again, done)
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                self._for_range(target, limits, body)
            case ast.Continue():
                self._jump(self._loops[-1][0], self._fresh())
            case ast.Break():
                self._jump(self._loops[-1][1], self._fresh())
            case _:
                raise unsupported(node)

    def _loop_body(self, body: list[ast.stmt], again: str, done: str) -> None:
        self._loops.append((again, done))
        self._block(body)
        self._loops.pop()
        self._jump(again, done)

    def _for_range(self, target: ast.expr, limits: list[ast.expr], body: list[ast.stmt]) -> None:
        step = ast.literal_eval(limits[2]) if len(limits) == 3 else 1
        first, stop = ["0", *map(self._value, limits[:2])][-2:]
        counter, again, inside, done = self._variable(self._fresh()), self._fresh(), self._fresh(), self._fresh()
        self._store(first, counter)
        self._jump(again, again)
        count = self._load(counter)
        self._conditional_jump(
            self._emit(f"icmp {'slt' if step > 0 else 'sgt'} i64 {count}, {stop}"), inside, done, inside
        )
        self._store(count, self._address(target))
        self._store(self._emit(f"add i64 {count}, {step}"), counter)
        self._loop_body(body, again, done)

    def _branch(self, test: ast.expr, yes: str, no: str, then_begin: str) -> None:
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                self._branch(operand, no, yes, then_begin)
            case ast.BoolOp(operator, [*leading, last]):
                for part in leading:
                    onward = self._fresh()
                    self._branch(part, *((onward, no) if isinstance(operator, ast.And) else (yes, onward)), onward)
                self._branch(last, yes, no, then_begin)
            case ast.Compare(left, [comparison], [right]):
                flag = self._emit(
                    f"icmp {_COMPARISONS[type(comparison)]} i64 {self._value(left)}, {self._value(right)}"
                )
                self._conditional_jump(flag, yes, no, then_begin)
            case _:
                self._conditional_jump(self._emit(f"icmp ne i64 {self._value(test)}, 0"), yes, no, then_begin)

    def _address(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return self._variable(name)
            case ast.Attribute(owner, name):
                base, offset = self._value(owner), str(self._slots[name])
            case ast.Subscript(owner, index):
                base, offset = self._value(owner), self._value(index)
            case _:
                raise unsupported(node)
        return self._emit(f"getelementptr i64, ptr {self._emit(f'inttoptr i64 {base} to ptr')}, i64 {offset}")

    def _value(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(int(number)):
                return str(int(number))
            case ast.Name(name) if name not in self._variables:
                return str(int(self._constants[name]))
            case ast.UnaryOp(ast.USub(), operand):
                return self._emit(f"sub i64 0, {self._value(operand)}")
            case ast.BinOp(left, operator, right):
                return self._calculate(operator, self._value(left), self._value(right))
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return self._choose(node, ast.Constant(1), ast.Constant(0))
            case ast.IfExp(test, chosen, otherwise):
                return self._choose(test, chosen, otherwise)
            case ast.Call(ast.Name("min" | "max" as name), [first, *others], []):
                result = self._value(first)
                for value in map(self._value, others):
                    wins = self._emit(f"icmp {'slt' if name == 'min' else 'sgt'} i64 {value}, {result}")
                    result = self._emit(f"select i1 {wins}, i64 {value}, i64 {result}")
                return result
            case ast.Call(ast.Name(name), arguments, []):
                values = ", ".join(f"i64 {self._value(argument)}" for argument in arguments)
                return self._emit(f"call i64 @{PREFIX}{name}({values})")
        return self._load(self._address(node))

    def _choose(self, test: ast.expr, chosen: ast.expr, otherwise: ast.expr) -> str:
        name = self._fresh()
        target = ast.Name(name)
        self._statement(ast.If(test, [ast.Assign([target], chosen)], [ast.Assign([target], otherwise)]))
        return self._load(self._variable(name))

    def _calculate(self, operator: ast.operator, left: str, right: str) -> str:
        if type(operator) in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[type(operator)]} i64 {left}, {right}")
        # LLVM rounds towards zero, and Python downwards. `borrow` is -1 where they differ, and else 0.
        remainder = self._emit(f"srem i64 {left}, {right}")
        signs_differ = self._emit(f"ashr i64 {self._emit(f'xor i64 {remainder}, {right}')}, 63")
        borrow = self._emit(f"select i1 {self._emit(f'icmp ne i64 {remainder}, 0')}, i64 {signs_differ}, i64 0")
        if isinstance(operator, ast.Mod):
            return self._emit(f"add i64 {remainder}, {self._emit(f'and i64 {borrow}, {right}')}")
        return self._emit(f"add i64 {self._emit(f'sdiv i64 {left}, {right}')}, {borrow}")
