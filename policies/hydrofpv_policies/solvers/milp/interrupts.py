"""Carries Ctrl-C and other errors past HiGHS, which takes one in a callback for a failure of its own."""

import contextlib
import functools
import signal
import threading
from collections.abc import Callable, Iterator


class DeferredErrors:
    """What was raised while HiGHS ran. The callback ends the search once there is any."""

    def __init__(self) -> None:
        self._raised: list[BaseException] = []

    @property
    def has_any(self) -> bool:
        return bool(self._raised)

    def call(self, function: Callable[..., object], *arguments: object) -> None:
        try:
            function(*arguments)
        except BaseException as error:
            self._raised.append(error)

    @contextlib.contextmanager
    def deferring(self) -> Iterator[None]:
        """Run the handlers of signals through `call`, and raise the first error after the block.

        Python runs a handler in the first line that it reaches. That is in highspy, outside our own `try`.
        """
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in signal.Signals:
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, functools.partial(self.call, handler))
            yield
        if self._raised:
            raise self._raised[0]
