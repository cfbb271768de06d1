"""The `progress` argument of long calls, and the bar that True stands for."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

Listener = Callable[[str, int, int], object]
Progress = Listener | bool | None


class _Bar:
    """Writes a line for each step to standard error. A terminal also sees the step under way."""

    WIDTH = 30

    def __init__(self) -> None:
        self._step: str | None = None
        self._started = time.monotonic()
        self._is_live = sys.stderr is not None and sys.stderr.isatty()

    def __call__(self, step: str, done: int, total: int) -> None:
        if step != self._step:
            self.end_step()
            self._step = step
        if self._is_live:
            share = min(done / max(total, 1), 1)
            self._write(f"{step:<16} [{'#' * int(share * self.WIDTH):<{self.WIDTH}}] {share:4.0%}")

    def end_step(self, outcome: str = "") -> None:
        if self._step is not None:
            now = time.monotonic()
            self._write(f"{self._step:<16} {outcome}{now - self._started:.1f} s\n")
            self._step, self._started = None, now

    def _write(self, text: str) -> None:
        if sys.stderr is not None:
            print("\r\033[K" * self._is_live + text, end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def listening(progress: Progress) -> Iterator[Listener | None]:
    if progress is None or progress is False:
        yield None
    elif progress is True:
        bar = _Bar()
        try:
            yield bar
        except BaseException:
            bar.end_step("stopped after ")
            raise
        bar.end_step()
    elif callable(progress):
        yield progress
    else:
        raise TypeError(f"progress must be True or callable, not {type(progress).__name__}")


@contextlib.contextmanager
def one_step(progress: Progress, step: str) -> Iterator[None]:
    """Reports the start and the end of work that gives no reports of its own."""
    with listening(progress) as listener:
        if listener is not None:
            listener(step, 0, 1)
        yield
        if listener is not None:
            listener(step, 1, 1)
