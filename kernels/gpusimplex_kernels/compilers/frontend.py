"""Teaching Numba the kernel's few types and operations."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from numba.core import imputils, types
from numba.core.datamodel import default_manager, models
from numba.core.registry import cpu_target
from numba.core.typing import templates

from ..targets.operation import Define, Emit, Operation


class Frontend:
    """Numba's contexts, and the registries that extend them."""

    def __init__(self) -> None:
        self.typing_context = cpu_target.typing_context
        self.target_context = cpu_target.target_context
        self.declarations, self.lowerings = templates.Registry(), imputils.Registry("gpusimplex")

    def install(self) -> None:
        self.typing_context.refresh()
        self.target_context.refresh()
        self.typing_context.install_registry(self.declarations)
        self.target_context.install_registry(self.lowerings)

    def overload(self, function: object, define: Define, *patterns: tuple[Any, ...]) -> None:
        """Extend an operator or builtin to the argument types that match a pattern."""

        def generic(_: object, arguments: tuple[Any, ...], keywords: object) -> Any:
            return self.signature(define, arguments)

        base: Any = templates.AbstractTemplate
        template = type(base)("Overload", (base,), {"key": function, "generic": generic})
        self.declarations.register_global(function, types.Function(template))
        for pattern in patterns:
            self.lowerings.lower(function, *pattern)(_lowering(define))

    def attributes(self, kind: type, resolve: Callable[[Any, str], Any], get: Emit) -> None:
        """Give a type fields: `resolve` types one by its name, and `get` reads it."""
        members = {"key": kind, "generic_resolve": lambda _, owner, name: resolve(owner, name)}
        self.declarations.register_attr(type("Fields", (templates.AttributeTemplate,), members))
        self.lowerings.lower_getattr_generic(kind)(get)

    def signature(self, define: Define, arguments: tuple[Any, ...]) -> Any:
        arguments = tuple(types.unliteral(argument) for argument in arguments)
        definition = define(*arguments)
        return definition and templates.signature(definition[0], *arguments)

    def converter(self, compile_function: Callable[..., tuple[Any, Emit]]) -> Callable[[Any], Any]:
        """Return a `convert` for `specialise`, which lets Numba call functions and operations."""

        def convert(value: Any) -> Any:
            if isinstance(value, Operation):
                return _Global(_Callable(self, value.define), None)
            if not isinstance(value, FunctionType):
                return value
            # Numba refuses a global that is called `range`.
            names = ("counting" if name == "range" else name for name in value.__code__.co_names)
            value.__code__ = value.__code__.replace(co_names=tuple(names))
            compiled: dict[tuple[Any, ...], tuple[Any, Emit]] = {}

            def define(*arguments: Any) -> tuple[Any, Emit]:
                if arguments not in compiled:
                    compiled[arguments] = compile_function(value, arguments)
                return compiled[arguments]

            return _Global(_Callable(self, define), value)

        return convert


def _lowering(define: Define) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        definition = define(*signature.args)
        assert definition is not None
        result = definition[1](context, builder, *values)
        return context.get_dummy_value() if result is None else result

    return lower


@dataclass
class _Global:
    _numba_type_: Any
    function: FunctionType | None


class _Callable(types.Callable, types.Opaque):
    _serial = itertools.count()

    def __init__(self, frontend: Frontend, define: Define) -> None:
        self.frontend, self.define, self.is_registered = frontend, define, False
        super().__init__(f"kernel_function_{next(self._serial)}")

    def get_call_type(self, context: Any, arguments: tuple[Any, ...], keywords: object) -> Any:
        if not self.is_registered:
            self.is_registered = True
            definition = _lowering(self.define), self, (types.VarArg(types.Any),)
            self.frontend.target_context.insert_func_defn([definition])
        return self.frontend.signature(self.define, arguments)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> "_Callable":
        return self


default_manager.register(_Callable, models.OpaqueModel)
