"""How a primitive that is written in LLVM IR is offered to a compiler."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

Emit: TypeAlias = Callable[..., Any]  # (context, builder, *values) -> value
Define: TypeAlias = Callable[..., tuple[Any, Emit] | None]  # (*types) -> (result type, emit)


@dataclass(frozen=True)
class Operation:
    """A function that is written in LLVM IR. `define` returns None for types not its own."""

    define: Define

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("an operation can be called only from compiled code")


class Registrar(Protocol):
    """The interface through which a target declares its types and operators to the compiler."""

    lowerings: Any

    def overload(self, function: object, define: Define, *patterns: tuple[Any, ...]) -> None: ...

    def attributes(self, kind: type, resolve: Callable[[Any, str], Any], get: Emit) -> None: ...
