"""Numba's compiler, with the changes that need its private names.

Under a numba that lacks them kernels still compile, but take much longer to.
"""

import contextlib
import dis
import gc
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler, registry, targetconfig, types
from numba.core.types.misc import unliteral

# A later numba's names may mean something else, and a mistake in machine code is no exception.
TRIED = numba.version_info.short <= (0, 68)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_helpers: dict[bool, dict[object, object]] = {False: {}, True: {}}


def _base(module: object, name: str) -> Any:
    return getattr(module, name, object)


class _Pipeline(_base(compiler, "Compiler")):  # type: ignore[misc]  # numba has no types
    """Gives each kind of kernel its own copy of numba's helpers, as for ``x**2``.

    Numba compiles each once a process, with the arithmetic of whichever function needs it first. A
    kernel's last digits would then depend on what had run before, and differ between processes.
    """

    def __init__(self, *arguments: object, **keywords: object) -> None:
        super().__init__(*arguments, **keywords)
        with contextlib.suppress(AttributeError):
            context = self.state.targetctx
            context.cached_internal_func = _helpers[bool(context.fastmath)]

    def compile_extra(self, function: object) -> object:
        # Compiling makes so many objects that looking for garbage takes a sixth of its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            with _lighter() if TRIED else contextlib.nullcontext():
                return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


@contextlib.contextmanager
def _lighter() -> Iterator[None]:
    """Spare numba some work, while a kernel holds its lock and so nothing else compiles."""
    pipeline: Any = compiler.Compiler
    flags: Any = targetconfig.TargetConfig
    before = pipeline.compile_extra, flags.values
    pipeline.compile_extra, flags.values = _without_entries, _flag_values
    try:
        yield
    finally:
        pipeline.compile_extra, flags.values = before


def _without_entries(pipeline: Any, function: object) -> object:
    """Parts of kernels, and numba's own functions such as ``np.empty``, are only linked in."""
    state = pipeline.state
    if state.flags.no_cpython_wrapper and state.library is None:
        state.library = _Unemitted(state.targetctx.codegen(), "part")
        state.flags.no_cfunc_wrapper = True
    return compiler.CompilerBase.compile_extra(pipeline, function)


def _flag_values(flags: Any) -> dict[str, object]:
    """Numba compares its flags to find each operator, and would read them one by one."""
    return {**_flag_defaults(flags.__class__), **flags._values}


@cache
def _flag_defaults(kind: Any) -> dict[str, object]:
    return {name: option.default for name, option in kind.options.items()}


class _Unemitted(_base(codegen, "JITCodeLibrary")):  # type: ignore[misc]
    """Makes no machine code, since every caller links in a copy of its own."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Part(_base(registry, "CPUDispatcher")):  # type: ignore[misc]
    """A kernel as other kernels call it. A constant argument gets no version of its own."""

    def get_call_template(self, arguments: tuple[object, ...], keywords: object) -> object:
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)


class _Kernel(_base(registry, "CPUDispatcher")):  # type: ignore[misc]
    @cached_property
    def _part(self) -> Any:
        # To print or raise it needs machine code of its own, and to recur it must stay one kernel.
        code = self.py_func.__code__
        raises = any(each.opname == "RAISE_VARARGS" for each in dis.get_instructions(code))
        if raises or {"print", code.co_name} & {*code.co_names, *code.co_freevars}:
            return self
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Part(self.py_func, {}, options, _Pipeline)

    @property
    def _numba_type_(self) -> object:
        return types.Dispatcher(self._part)


def compiled(function: Callable[..., object], fastmath: bool | set[str]) -> Any:
    """It is compiled at its first call, and cached on disk."""
    options = _OPTIONS | {"fastmath": fastmath}
    if numba.config.DISABLE_JIT:
        return function
    if TRIED:
        kernel = _Kernel(function, {}, options | {"nopython": True}, _Pipeline)
    else:
        pipeline = {"pipeline_class": _Pipeline} if hasattr(compiler, "Compiler") else {}
        kernel = numba.njit(**options, **pipeline)(function)
    # With neither the package nor the user's cache folder writable, each process compiles anew.
    with contextlib.suppress(RuntimeError):
        kernel.enable_caching()
    return kernel
