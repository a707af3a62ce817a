"""Turning graph nodes into machine code, with the LLVM that comes with Numba.

A program works on one array, which has a row for each variable and a column for each lane. Its
routines are straight lines of assignments and calls. Going from the graph straight to LLVM takes
a fraction of the time that Numba would need for the same equations, and always vectorises.
"""

import functools
import math
import struct
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import llvmlite.binding as llvm

from stoichweb.core.expressions.graph import Node, in_order, inlined, variable
from stoichweb.solvers.simulation.compiled.lanes import REAL, TRUTH, Lanes, Writer
from stoichweb.solvers.simulation.compiled.layout import UnsupportedError

# The routine that works out whatever depends on constants alone. Call it when they change.
PREPARE = "prepare"
# LLVM's time grows faster than the length of a function, so one is cut after this many lines.
_LONGEST_FUNCTION = 600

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
    """Calls a routine if a variable is true in any lane."""

    condition: Node
    routine: str


# Variables with their new values, all worked out before any is stored; or a routine to call.
Statement = Mapping[Node, Node] | str | CallIf


class MachineCode(NamedTuple):
    """The address of each routine, which is good for as long as ``engine`` lives."""

    addresses: dict[str, int]
    rows: int
    engine: object


def lanes_in_register() -> int:
    return 8 if "+avx512f" in _processor()[1] else 4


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
        self._rows: dict[Node | int, int] = {node: row for row, node in enumerate(variables)}
        self._written = set(self._rows)
        self._constants = {node.value for node in constants}
        self._prepared: dict[Node, Node] = {}
        self._declarations: dict[str, str] = {}
        self._definitions: list[str] = []
        # The function that is being written, and how it is passed the work array.
        self._writer = Writer(width, self._declarations)
        self._name = self._attributes = ""
        self._work = f"{self._writer.type_of(REAL)}* %work"

    def define(self, name: str, statements: Iterable[Statement], *, cold: bool = False) -> None:
        """Add a routine. One that is ``cold`` runs too seldom to be worth optimising.

        Raise `UnsupportedError` if it calls a function that only Python has.
        """
        self._name, self._attributes = name, "nounwind" + " noinline optnone" * cold
        for statement in statements:
            if isinstance(statement, str):
                self._writer.lines.append(f"call void @{statement}({self._work})")
            elif isinstance(statement, CallIf):
                self._call_if(*statement)
            else:
                self._assign(statement, hoist=name != PREPARE)
        self._end_function()

    def compile(self, names: Collection[str], optimise: bool = True) -> MachineCode:
        """Return the machine code, with the addresses of some routines."""
        self.define(PREPARE, [{row: node for node, row in self._prepared.items()}], cold=True)
        for node in self._rows.keys() - self._written:
            raise LookupError(f"{getattr(node, 'value', node)} is needed, but is not an argument")
        processor, features = _processor()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(processor, features, opt=int(optimise), jit=True)
        source = "\n".join([*self._declarations.values(), *self._definitions])
        # In a context of its own, the garbage collector could free that before the engine.
        module = llvm.parse_assembly(source)
        engine = llvm.create_mcjit_compiler(module, machine)
        for name in self._declarations:  # LLVM would end the process over a missing one
            if not name.startswith("llvm.") and not llvm.address_of_symbol(name):
                raise UnsupportedError(name)
        engine.finalize_object()
        addresses = {name: engine.get_function_address(name) for name in names}
        return MachineCode(addresses, len(self._rows), engine)

    def _end_function(self) -> None:
        head = f"define void @{self._name}({self._work}) {self._attributes} {{"
        self._definitions.append("\n".join([head, *self._writer.lines, "ret void", "}"]))
        self._writer = Writer(self._width, self._declarations)

    def _go_on_in_new_function(self) -> None:
        name = f"part{len(self._definitions)}"
        self._writer.lines.append(f"tail call void @{name}({self._work})")
        self._end_function()
        self._name = name

    def _place(self, key: Node | int) -> str:
        real, row = self._writer.type_of(REAL), self._rows.setdefault(key, len(self._rows))
        place = self._writer.write(f"getelementptr {real}, {self._work}, i64 {row}")
        return f"{real}* {place.name}, align 8"

    def _load(self, key: Node | int) -> Lanes:
        return self._writer.write(f"load {self._writer.type_of(REAL)}, {self._place(key)}")

    def _store(self, key: Node | int, value: Lanes) -> None:
        self._written.add(key)
        self._writer.lines.append(f"store {self._writer.cast(value)}, {self._place(key)}")

    def _call_if(self, condition: Node, routine: str) -> None:
        writer = self._writer
        holds = writer.cast(self._load(condition), TRUTH)
        mask = writer.write(f"bitcast {holds} to i{self._width}").name
        label = writer.write(f"icmp ne i{self._width} {mask}, 0").name[1:]
        writer.lines += [
            f"br i1 %{label}, label %{label}.then, label %{label}.next",
            f"{label}.then: call void @{routine}({self._work})",
            f"br label %{label}.next",
            f"{label}.next:",
        ]

    def _assign(self, assignments: Mapping[Node, Node], hoist: bool) -> None:
        """Write the steps in order, and store each result once its variable is no longer read."""
        outputs = inlined(list(assignments.values()))
        steps = dict.fromkeys(
            node
            for node in in_order(outputs)
            if node.args and not (hoist and node.inputs <= self._constants)
        )
        uses = Counter([*outputs, *(arg for node in steps for arg in node.args)])
        # Values in registers; and the spare rows of those that earlier functions worked out.
        values: dict[Node, Lanes] = {}
        spare: dict[Node, int] = {}

        def use(node: Node) -> Lanes:
            uses[node] -= 1
            if node.op != "input" and not node.args:
                return self._writer.cast(_as_float(node))
            if node not in values:
                if node in spare or not node.args:
                    values[node] = self._load(spare.get(node, node))
                else:
                    row = variable(f"prepared: {len(self._prepared)}")
                    values[node] = self._load(self._prepared.setdefault(node, row))
            return values[node]

        def make_room() -> None:
            if len(self._writer.lines) > _LONGEST_FUNCTION:
                for node, value in values.items():
                    if uses[node] and node in steps and node not in spare:
                        self._store(spare.setdefault(node, len(spare)), value)
                values.clear()
                self._go_on_in_new_function()

        done: set[Node] = set()
        later = []
        for target, output in zip(assignments, outputs, strict=True):
            for node in in_order([output], done):
                done.add(node)
                if node in steps:
                    make_room()
                    values[node] = _step(self._writer, node, [use(arg) for arg in node.args])
            make_room()
            if uses[target]:
                later.append((target, output))
            else:
                self._store(target, use(output))
        for target, value in [(target, use(output)) for target, output in later]:
            self._store(target, value)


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
