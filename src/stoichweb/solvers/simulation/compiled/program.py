"""Turning graph nodes into machine code, with the LLVM that comes with Numba.

A program works on one array, which has a row for each variable and a column for each lane. Its
routines are straight lines of assignments and calls. Going from the graph straight to LLVM takes
a fraction of the time that Numba would need for the same equations, and always vectorises.
"""

import functools
import math
import struct
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import llvmlite.binding as llvm

from stoichweb.core.expressions.graph import Node, in_order, inlined, variable
from stoichweb.solvers.simulation.compiled.lanes import REAL, TRUTH, Lanes, Writer
from stoichweb.solvers.simulation.compiled.layout import UnsupportedError

# The routine that works out whatever depends on constants alone. Call it when they change.
PREPARE = "prepare"

_NUMPY_NAMES = {
    "neg": "negative",
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "div": "divide",
    "abs": "absolute",
    "<": "less",
    "<=": "less_equal",
    "==": "equal",
    "where": "where",
    "min": "minimum",
}


class CallIf(NamedTuple):
    """Calls a routine if a condition holds in any lane."""

    condition: Node
    routine: str


# Variables with their new values, all worked out before any is stored; or a routine to call.
Statement = Mapping[Node, Node] | str | CallIf


class MachineCode(NamedTuple):
    """The address of each routine, which is good for as long as ``engine`` lives."""

    addresses: dict[str, int]
    rows: int
    engine: object


@functools.cache
def widest() -> int:
    """Return how many lanes to use: two registers' worth, so that one works while one waits."""
    return 16 if "+avx512f" in _processor()[1] else 8


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM can't tell on some systems
        return "", ""


class Program:
    """Routines over ``variables``, which take the first rows. Others get rows as they are met."""

    def __init__(self, width: int, variables: Iterable[Node], constants: Iterable[Node]) -> None:
        self._width = width
        self._rows = {node: row for row, node in enumerate(variables)}
        self._constants = {node.value for node in constants}
        self._prepared: dict[Node, Node] = {}
        self._declarations: dict[str, str] = {}
        self._definitions: list[str] = []

    def define(self, name: str, statements: Iterable[Statement]) -> None:
        """Add a routine. Raise `UnsupportedError` if it calls a function that only Python has."""
        writer = Writer(self._width, self._declarations)
        argument = f"{writer.type_of(REAL)}* %work"
        for statement in statements:
            if isinstance(statement, str):
                writer.lines.append(f"call void @{statement}({argument})")
            elif isinstance(statement, CallIf):
                (holds,) = self._evaluate(writer, [statement.condition])
                mask = writer.write(f"bitcast {writer.cast(holds, TRUTH)} to i{self._width}").name
                label = writer.write(f"icmp ne i{self._width} {mask}, 0").name[1:]
                writer.lines += [
                    f"br i1 %{label}, label %{label}.then, label %{label}.next",
                    f"{label}.then: call void @{statement.routine}({argument})",
                    f"br label %{label}.next",
                    f"{label}.next:",
                ]
            else:
                values = self._evaluate(writer, list(statement.values()), hoist=name != PREPARE)
                for target, value in zip(statement, values, strict=True):
                    place = self._place(writer, target)
                    writer.lines.append(f"store {writer.cast(value)}, {place}, align 8")
        head = f"define void @{name}({argument}) nounwind {{"
        self._definitions.append("\n".join([head, *writer.lines, "ret void", "}"]))

    def compile(self, names: Collection[str]) -> MachineCode:
        """Return the machine code, with the addresses of some routines."""
        self.define(PREPARE, [{row: node for node, row in self._prepared.items()}])
        processor, features = _processor()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(processor, features, opt=1, jit=True)
        source = "\n".join([*self._declarations.values(), *self._definitions])
        module = llvm.parse_assembly(source, llvm.create_context())
        engine = llvm.create_mcjit_compiler(module, machine)
        for name in self._declarations:  # LLVM would end the process over a missing one
            if not name.startswith("llvm.") and not llvm.address_of_symbol(name):
                raise UnsupportedError(name)
        engine.finalize_object()
        addresses = {name: engine.get_function_address(name) for name in names}
        return MachineCode(addresses, len(self._rows), engine)

    def _place(self, writer: Writer, node: Node) -> str:
        real, row = writer.type_of(REAL), self._rows.setdefault(node, len(self._rows))
        return f"{real}* {writer.write(f'getelementptr {real}, {real}* %work, i64 {row}').name}"

    def _evaluate(self, writer: Writer, outputs: Sequence[Node], hoist: bool = True) -> list[Lanes]:
        outputs = inlined(outputs)
        values: dict[Node, Lanes] = {}

        def value_of(node: Node) -> Lanes:
            if node in values:
                return values[node]
            if node.op != "input" and not node.args:
                return writer.cast(_as_float(node))
            row = node
            if node.args:
                row = self._prepared.setdefault(node, variable(f"prepared {len(self._prepared)}"))
            place = self._place(writer, row)
            values[node] = writer.write(f"load {writer.type_of(REAL)}, {place}, align 8")
            return values[node]

        for node in in_order(outputs):
            if node.args and not (hoist and node.inputs <= self._constants):
                values[node] = _step(writer, node, [value_of(arg) for arg in node.args])
        return [value_of(node) for node in outputs]


def _as_float(node: Node) -> float:
    try:
        return float(node.value)
    except OverflowError as error:
        raise UnsupportedError("a number past the range of a float") from error


def _step(writer: Writer, node: Node, args: list[Lanes]) -> Lanes:
    if node.op != "call":
        return writer.apply(_NUMPY_NAMES[node.op], *args)
    function = node.value
    try:
        if getattr(function.on_floats, "__self__", None) is math:
            return writer.apply(function.on_floats.__name__, *args)
        return writer.cast(function.on_arrays(*map(writer.cast, args)))
    except (TypeError, ValueError, AttributeError, struct.error) as error:
        raise UnsupportedError(function) from error
