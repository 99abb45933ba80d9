"""Standard output and error that outlast their reader, as in `hydrofpv benchmark 2>&1 | head`."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO, cast


class _Lasting:
    """A text stream that discards what is written once its pipe has closed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._discarding():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._discarding():
            self._stream.flush()

    @contextlib.contextmanager
    def _discarding(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            # What is left in the buffer needs somewhere to go, or Python complains as it exits.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)


@contextlib.contextmanager
def outlasting_readers() -> Iterator[None]:
    """Within the block, a closed pipe stops no work: a progress bar may meet it before any file is due."""
    with contextlib.ExitStack() as stack:
        redirects = (sys.stdout, contextlib.redirect_stdout), (sys.stderr, contextlib.redirect_stderr)
        for stream, redirect in redirects:
            if stream is not None:
                lasting = cast(TextIO, _Lasting(stream))
                stack.enter_context(redirect(lasting))
                stack.callback(lasting.flush)
        yield
