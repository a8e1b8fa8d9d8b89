"""Translates a small part of Python into LLVM's assembly language.

Every value is a 64-bit word: a whole number, a truth value, or the address of an array or of the state. The part has
functions with plain arguments, assignment, `if`, `while`, `for` over a `range`, arithmetic, single comparisons,
`and`, `or` and `not` as truth values, `min`, `max`, indexing and attributes. Anything else raises `SyntaxError`.
Unlike Python, it checks no index, counts none from the end, and must not overflow.
"""

import ast
import inspect
from collections.abc import Iterable, Mapping
from types import ModuleType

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


def translate_modules(modules: Iterable[ModuleType], fields: dict[str, int]) -> str:
    return "\n".join(
        translate(node, vars(module), fields)
        for module in modules
        for node in ast.parse(inspect.getsource(module)).body
        if isinstance(node, ast.FunctionDef)
    )


def translate(function: ast.FunctionDef, constants: Mapping[str, object], fields: dict[str, int]) -> str:
    """`fields` gives each attribute its slot in the state, and grows as new ones are met."""
    return LlvmTranslation(constants, fields).function(function)


class LlvmTranslation:
    def __init__(self, constants: Mapping[str, object], fields: dict[str, int]) -> None:
        self._constants = constants
        self._fields = fields
        self._lines: list[str] = []
        self._variables: dict[str, None] = {}
        self._loops: list[tuple[str, str]] = []
        self._names = 0

    def function(self, function: ast.FunctionDef) -> str:
        arguments = [argument.arg for argument in function.args.args]
        for name in arguments:
            self._store(f"%given.{name}", self._variable(name))
        self._block(function.body)
        words = ", ".join(f"i64 %given.{name}" for name in arguments)
        head = f"define i64 @{PREFIX}{function.name}({words}) nounwind {{"
        return "\n".join([head, *(f"%the.{name} = alloca i64" for name in self._variables), *self._lines, "ret i64 0}"])

    def _fresh(self) -> str:
        self._names += 1
        return f"n{self._names}"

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

    def _fork(self, flag: str, yes: str, no: str, then_begin: str) -> None:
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
                self._repeat(body, again, done)
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                self._count(target, limits, body)
            case ast.Continue():
                self._jump(self._loops[-1][0], self._fresh())
            case ast.Break():
                self._jump(self._loops[-1][1], self._fresh())
            case _:
                raise unsupported(node)

    def _repeat(self, body: list[ast.stmt], again: str, done: str) -> None:
        self._loops.append((again, done))
        self._block(body)
        self._loops.pop()
        self._jump(again, done)

    def _count(self, target: ast.expr, limits: list[ast.expr], body: list[ast.stmt]) -> None:
        step = ast.literal_eval(limits[2]) if len(limits) == 3 else 1
        first, stop = ["0", *map(self._value, limits[:2])][-2:]
        counter, again, inside, done = self._variable(self._fresh()), self._fresh(), self._fresh(), self._fresh()
        self._store(first, counter)
        self._jump(again, again)
        count = self._load(counter)
        self._fork(self._emit(f"icmp {'slt' if step > 0 else 'sgt'} i64 {count}, {stop}"), inside, done, inside)
        self._store(count, self._address(target))
        self._store(self._emit(f"add i64 {count}, {step}"), counter)
        self._repeat(body, again, done)

    def _branch(self, test: ast.expr, yes: str, no: str, then_begin: str) -> None:
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                self._branch(operand, no, yes, then_begin)
            case ast.BoolOp(operator, [*leading, last]):
                for part in leading:
                    onward = self._fresh()
                    self._branch(part, *((onward, no) if isinstance(operator, ast.And) else (yes, onward)), onward)
                self._branch(last, yes, no, then_begin)
            case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
                flag = self._emit(
                    f"icmp {_COMPARISONS[type(comparison)]} i64 {self._value(left)}, {self._value(right)}"
                )
                self._fork(flag, yes, no, then_begin)
            case ast.Compare():
                raise unsupported(test)
            case _:
                self._fork(self._emit(f"icmp ne i64 {self._value(test)}, 0"), yes, no, then_begin)

    def _address(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return self._variable(name)
            case ast.Attribute(owner, name):
                base, offset = self._value(owner), str(self._fields.setdefault(name, len(self._fields)))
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
                if not isinstance(constant := self._constants.get(name), int):
                    raise unsupported(node)
                return str(int(constant))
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
                words = ", ".join(f"i64 {self._value(argument)}" for argument in arguments)
                return self._emit(f"call i64 @{PREFIX}{name}({words})")
        return self._load(self._address(node))

    def _choose(self, test: ast.expr, chosen: ast.expr, otherwise: ast.expr) -> str:
        name = self._fresh()
        target = ast.Name(name)
        self._statement(ast.If(test, [ast.Assign([target], chosen)], [ast.Assign([target], otherwise)]))
        return self._load(self._variable(name))

    def _calculate(self, operator: ast.operator, left: str, right: str) -> str:
        if type(operator) in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[type(operator)]} i64 {left}, {right}")
        if not isinstance(operator, ast.FloorDiv | ast.Mod):
            raise unsupported(operator)
        # LLVM rounds towards zero and Python downwards. Divisors are positive.
        remainder = self._emit(f"srem i64 {left}, {right}")
        borrow = self._emit(f"ashr i64 {remainder}, 63")
        if isinstance(operator, ast.Mod):
            return self._emit(f"add i64 {remainder}, {self._emit(f'and i64 {borrow}, {right}')}")
        return self._emit(f"add i64 {self._emit(f'sdiv i64 {left}, {right}')}, {borrow}")


def unsupported(node: ast.AST) -> SyntaxError:
    return SyntaxError(f"Line {getattr(node, 'lineno', '?')} cannot become machine code: {ast.dump(node)}")
