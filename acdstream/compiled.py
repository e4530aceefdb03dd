"""The decorators that turn a function into a cached numba kernel.

numba's own cache looks only at the file that defines a function, so it misses a change to a callee
or a constant in another file. Here each module's kernels are cached in a folder named after a
digest of that module and of everything it imports from this package.

With NUMBA_DISABLE_JIT=1 a kernel runs as plain Python, so that a debugger can step through it.
"""

import functools
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

from acdstream.compile_notice import NOTICE

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
_PACKAGE = Path(__file__).parent
_CHOOSING_FOLDER = threading.Lock()
_IMPORT = re.compile(r"^from acdstream([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

event.register("numba:compile", NOTICE)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing: arrays then pass without reference counting."""
    return cast(Function, _Kernel(function, _nrt=False, forceinline=False))


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small step that LLVM must merge into its caller's loop."""
    return cast(Function, _Kernel(function, _nrt=False, forceinline=True))


def pasted(function: Function) -> Function:
    """Like `inlined`, for a function that returns records: a call would return copies of them."""
    compiled: Any = inlined(function)
    compiled.targetoptions = {"inline": "always"}  # where numba's inlining pass looks
    return cast(Function, compiled)


def allocating(function: Function) -> Function:
    """Compile a function that creates arrays. A `kernel` cannot call it."""
    return cast(Function, _Kernel(function, _nrt=True, forceinline=False))


def _copying(typing: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, records: Any) -> None:
        size = context.get_constant(numba.intp, source.size)
        cgutils.raw_memcpy(builder, records[0], records[1], size, 1)

    return (numba.void(target, source), generate) if target == source else None


def _copy_plainly(target: Any, source: Any) -> None:
    for name in source.data_.dtype.names:
        target.data_[name] = source.data_[name]


copy_record = cast(
    Callable[[Any, Any], None], _copy_plainly if _CONFIG.DISABLE_JIT else intrinsic(_copying)
)
"""In a kernel, in place of an assignment, which numba compiles to an instruction a byte."""


def _prefetching(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        data = context.make_array(array)(context, builder, given[0]).data
        address = builder.bitcast(builder.gep(data, [given[1]]), cgutils.voidptr_t)
        for_writing, keep_longest, as_data = map(cgutils.int32_t, (1, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, for_writing, keep_longest, as_data])

    return numba.void(array, numba.intp), generate


prefetch = cast(
    Callable[[Any, int], None],
    (lambda array, index: None) if _CONFIG.DISABLE_JIT else intrinsic(_prefetching),
)
"""Start to fetch an element that will soon be written. An index past the end does no harm."""


def with_attributes(value: Any) -> Any:
    """A value as a kernel sees it: the fields of records are attributes, in tuples too."""
    if isinstance(value, np.void | np.ndarray) and value.dtype.names:
        return _Attributes(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(with_attributes, value))
    return value


class _Attributes:
    """numpy's own `recarray` will not do: its `size`, `sum` and `mean` hide fields."""

    data_: Any

    def __init__(self, data: Any) -> None:
        self.__dict__["data_"] = data

    def __getitem__(self, key: Any) -> Any:
        value = self.data_[key]
        return _Attributes(value) if value.dtype.names else value

    def __setattr__(self, name: str, value: Any) -> None:
        self.data_[name] = value

    def __len__(self) -> int:
        return len(self.data_)

    __getattr__ = __getitem__


class _Kernel:
    """A function that is compiled in one way for Python and in another for other kernels.

    Most are only ever called by kernels, whose cached code then includes theirs. Sparing them an
    entry from Python and a cache of their own saves a quarter of the time to compile.
    """

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._digest = source_digest(Path(function.__code__.co_filename))
        self._jit = functools.partial(
            numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )

    def __call__(self, *arguments: Any) -> Any:
        return self.entry(*arguments)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        # The type refers to its dispatcher only weakly.
        self._callee = self._jit(no_cpython_wrapper=True)(self.py_func)
        return numba.typeof(self._callee)

    @functools.cached_property
    def entry(self) -> Any:
        if _CONFIG.DISABLE_JIT:
            plain = np.errstate(all="ignore")(self.py_func)
            return lambda *arguments: plain(*map(with_attributes, arguments))
        root = cache_root()
        if root is None:
            return self._jit()(self.py_func)
        with _CHOOSING_FOLDER:
            previous, checked = _CONFIG.CACHE_DIR, "-checked" if _CONFIG.BOUNDSCHECK else ""
            _CONFIG.CACHE_DIR = str(root / f"{self._digest}{checked}")
            try:
                return self._jit(cache=True)(self.py_func)
            finally:
                _CONFIG.CACHE_DIR = previous


def is_cached(function: Any) -> bool:
    """Whether a kernel has been compiled, in this process or an earlier one."""
    if _CONFIG.DISABLE_JIT:
        return True
    folder = function.entry.stats.cache_path
    saved = Path(folder).glob(f"*.{function.__name__}-*.nbc") if folder else ()
    return bool(function.entry.signatures) or any(saved)


@functools.cache
def cache_root() -> Path | None:
    """The first writable folder for compiled code, or None to compile in memory each time."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folders = [Path(chosen)] if chosen else []
    for folder in (*folders, _PACKAGE / "__pycache__" / "kernels", Path(home, "acdstream")):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@functools.cache
def source_digest(path: Path, package: Path = _PACKAGE) -> str:
    """A digest of a module and of the package's modules that it imports, directly or not."""
    seen, waiting = {path}, [path]
    while waiting:
        found = _read(waiting.pop(), package)[1] - seen
        seen |= found
        waiting += found
    digests = sorted(_read(module, package)[0] for module in seen)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


@functools.cache
def _read(path: Path, package: Path) -> tuple[bytes, frozenset[Path]]:
    source = path.read_text(encoding="utf-8")
    candidates = []
    for dotted, names in _IMPORT.findall(source):
        base = package.joinpath(*dotted.split("."))
        candidates.append(base.with_suffix(".py"))
        candidates += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
    imported = frozenset(module for module in candidates if module.is_file())
    return hashlib.sha256(source.encode()).digest(), imported
