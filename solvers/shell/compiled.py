"""Compiles the shell's kernels once for a whole installation."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

# Sums may be reordered and fused, but NaN and infinity must still propagate.
FLAGS: dict[str, Any] = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}


def compiled(signature: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compiles at import, or loads from numba's cache."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            kernel = numba.njit(cache=True, **FLAGS)(function)
            # numba's own start-up takes a second, which workers should not spend in a queue.
            kernel.typingctx.refresh()
            kernel.targetctx.refresh()
            with _exclusive(Path(kernel.stats.cache_path)):
                kernel.compile(signature)
        except Exception:
            # No folder is writable, the disk is full or the cache is damaged. A real error is raised again.
            return numba.njit(signature, **FLAGS)(function)
        kernel.disable_compile()
        return kernel

    return decorate


@contextlib.contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """One worker compiles while the rest wait. Nodes with different CPUs would else race for a file name."""
    with contextlib.ExitStack() as stack:
        # Windows and some cluster file systems have no flock: each worker then compiles for itself.
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(stack.enter_context(open(folder / "kernels.lock", "a")), fcntl.LOCK_EX)
        yield
