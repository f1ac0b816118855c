"""Reaching a record, or one of its fields, in fewer instructions than numba takes.

That is most of what kernels do, so it also shortens their compilation.
"""

from typing import Any

from numba import config, types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.cpython.slicing import fix_index

from darp_env._numba.records import FORWARD_ONLY


class _Lower(Lower):  # type: ignore[misc]
    def lower_expr(self, result: Any, expr: Any) -> Any:
        if expr.op == "static_getitem" and (field := self._field(expr.value, expr.index)):
            return self.context.cast(self.builder, self.builder.load(field[0]), field[1], result)
        if expr.op == "getitem" and (record := self._record(expr.value, expr.index)):
            return record
        return super().lower_expr(result, expr)

    def lower_inst(self, inst: Any) -> Any:
        if isinstance(inst, ir.StaticSetItem) and (field := self._field(inst.target, inst.index)):
            return self.builder.store(self._cast_var(inst.value, field[1]), field[0])
        return super().lower_inst(inst)

    def _field(self, variable: Any, name: Any) -> Any:
        """Return the address and the type of a record's field if it is a number, or else None."""
        record = self.typeof(variable.name)
        if isinstance(record, types.Record) and isinstance(record.typeof(name), types.Number):
            kind, start = record.typeof(name), self.loadvar(variable.name)
            held = self.context.get_data_type(kind)
            return cgutils.get_record_member(self.builder, start, record.offset(name), held), kind
        return None

    def _record(self, variable: Any, index: Any) -> Any:
        """Return the address of a `forward_only` record in an array, or None for any other item."""
        kind, builder, by = self.typeof(variable.name), self.builder, self.typeof(index.name)
        forward = isinstance(kind, types.Array) and kind.dtype in FORWARD_ONLY
        if not (forward and by in (types.int64, types.UniTuple(types.int64, 2))):
            return None
        array = self.context.make_array(kind)(self.context, builder, self.loadvar(variable.name))
        at = [self.loadvar(index.name)]
        if by != types.int64:
            at = cgutils.unpack_tuple(builder, at[0])
            at[0] = fix_index(builder, at[0], builder.extract_value(array.shape, 0))
        if len(at) < kind.ndim:
            return None
        checked = bool(config.BOUNDSCHECK)
        return cgutils.get_item_pointer(self.context, builder, kind, array, at, False, checked)


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(NativeLowering):  # type: ignore[misc]
    """The pass that stands in for numba's `NativeLowering`."""

    _name, lowering_class = "darp_env_lowering", _Lower
