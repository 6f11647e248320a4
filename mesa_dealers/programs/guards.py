"""Guards: where Numba's arithmetic could silently differ from Python's, a program gives up and leaves it to Python."""

import math
import operator
from collections.abc import Callable

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from mesa_dealers.programs.slots import EXACT

_ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.pow)
_TO_WHOLE = (int, round, math.floor, math.ceil, math.trunc)


def _is_unset(value: object) -> bool:
    """Numba gives a variable this value, a zero, on the paths that do not assign it."""
    return isinstance(value, ir.Expr) and value.op == "null"


class _Guarded(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        assignments = [each for block in self.blocks.values() for each in block.find_insts(ir.Assign)]
        copies = [(each.value.name, each.target.name) for each in assignments if isinstance(each.value, ir.Var)]
        unsure = {each.target.name for each in assignments if _is_unset(each.value)}
        while more := {copy for original, copy in copies if original in unsure} - unsure:
            unsure |= more
        self._is_set = {name: cgutils.alloca_once_value(self.builder, cgutils.false_bit) for name in sorted(unsure)}

    def lower_inst(self, statement: ir.Stmt) -> None:
        """A variable that may be unset has a flag. A copy takes it over, and any other use requires it."""
        target = statement.target.name if isinstance(statement, ir.Assign) else None
        if target and isinstance(statement.value, ir.Var) and statement.value.name in self._is_set:
            is_set = self.builder.load(self._is_set[statement.value.name])
        else:
            is_set = cgutils.false_bit if target and _is_unset(statement.value) else cgutils.true_bit
            for each in statement.list_vars():
                if each.name != target and each.name in self._is_set:
                    self._require(self.builder.load(self._is_set[each.name]))
        super().lower_inst(statement)
        if target in self._is_set:
            self.builder.store(is_set, self._is_set[target])

    def lower_expr(self, kind: types.Type, expression: ir.Expr) -> llvm.Value:
        result = super().lower_expr(kind, expression)
        function, operands = self._operation(expression)
        is_math = function is operator.pow or getattr(function, "__module__", None) == "math"
        if isinstance(kind, types.Float) and is_math:
            self._require_below(self.context.cast(self.builder, result, kind, types.float64), math.inf)
        elif isinstance(kind, types.Integer) and function in (*_ARITHMETIC, *_TO_WHOLE, operator.lshift):
            self._guard_whole(function, self._as_floats(operands))
        return result

    def _operation(self, expression: ir.Expr) -> tuple[object, list[ir.Var]]:
        if expression.op in ("binop", "inplace_binop"):
            function = expression.fn if expression.op == "binop" else expression.immutable_fn
            return function, [expression.lhs, expression.rhs]
        if expression.op == "call" and isinstance(expression.func, ir.Var):
            called = self.typeof(expression.func.name)
            function = getattr(called, "typing_key", int if isinstance(called, types.NumberClass) else None)
            return operator.pow if function is pow else function, expression.args
        return None, []

    def _guard_whole(self, function: object, operands: list[llvm.Value]) -> None:
        """Python's whole numbers have no bound, and their negative powers are fractions."""
        if len(operands) == 2 and function in (operator.pow, operator.lshift):
            self._require(self.builder.fcmp_ordered(">=", operands[1], operands[1].type(0)))
        if len(operands) == 2 and function is operator.lshift:
            operands = [
                self._apply(operator.mul, operands[0], self._apply(operator.pow, operands[1].type(2), operands[1]))
            ]
        if len(operands) == 2 and function in _ARITHMETIC:
            operands = [self._apply(function, *operands)]  # type: ignore[arg-type]
        for each in operands:
            self._require_below(each, EXACT)

    def _as_floats(self, variables: list[ir.Var]) -> list[llvm.Value]:
        kinds = [(self.typeof(each.name), each.name) for each in variables]
        return [
            self.context.cast(self.builder, self.loadvar(name), kind, types.float64)
            for kind, name in kinds
            if isinstance(getattr(kind, "type", kind), types.Float | types.Integer | types.Boolean)
        ]

    def _apply(self, function: Callable[..., float], *operands: llvm.Value) -> llvm.Value:
        signature = types.float64(*[types.float64] * len(operands))
        return self.context.get_function(function, signature)(self.builder, operands)

    def _require_below(self, value: llvm.Value, limit: float) -> None:
        self._require(self.builder.fcmp_ordered("<", self._apply(abs, value), value.type(limit)))

    def _require(self, holds: llvm.Value) -> None:
        with cgutils.if_unlikely(self.builder, self.builder.not_(holds)):
            self.return_exception(ArithmeticError)


@register_pass(mutates_CFG=True, analysis_only=False)
class GuardedLowering(NativeLowering):
    _name = "mesa_dealers_guarded_lowering"
    lowering_class = _Guarded
