"""A kernel that another calls is only translated to LLVM. It is optimised, and made machine code, with its caller.

Left to itself Numba does both for every function, with all that it calls, and so repeats them at each level of calls.
"""

from functools import cache, cached_property
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import AbstractTemplate


class _Part(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translate(kernel: Any, arguments: tuple) -> Any:
    typing, target = cpu_target.typing_context, cpu_target.target_context
    flags: Any = compiler.Flags()
    part = _Part(target.codegen(), kernel.__name__)
    cpu_target.options.parse_as_flags(flags, kernel.targetoptions)
    flags.no_compile = flags.no_cpython_wrapper = True
    result = compiler.compile_extra(typing, target, kernel.py_func, arguments, None, flags, {}, library=part)
    target.insert_user_function((kernel, arguments), result.fndesc, [part])
    kernel.is_translated = True
    return result.signature


class _Kernel(CPUDispatcher):
    @cached_property
    def _numba_type_(self) -> Any:
        """What a calling kernel takes this one for."""
        kernel = self

        class Call(AbstractTemplate):
            key = kernel.py_func

            def generic(self, arguments: tuple, _: dict) -> Any:
                return _translate(kernel, tuple(map(types.unliteral, arguments)))

            def get_impl_key(self, signature: Any) -> Any:
                return kernel, signature.args

        return types.Function(Call)


def linked(kernel: Any) -> Any:
    kernel.__class__ = _Kernel
    return kernel
