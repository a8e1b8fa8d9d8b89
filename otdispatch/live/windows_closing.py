"""Use the seconds that Windows grants when the console is closed, the user logs off or the computer shuts down."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes

assert sys.platform == "win32"

# Windows ends the process after five seconds.
_GRANTED_SECONDS = 4.8
_CLOSE_LOGOFF_SHUTDOWN = (2, 5, 6)
_WM_CLOSE, _WM_ENDSESSION, _GWLP_WNDPROC = 0x10, 0x16, -4

_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)

_kernel, _user = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_user.CreateWindowExW.restype = wintypes.HWND
_user.DefWindowProcW.argtypes, _user.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
_user.PostMessageW.argtypes = _MESSAGE
# A 32-bit Windows has only the older name.
_set_window = getattr(_user, "SetWindowLongPtrW", None) or _user.SetWindowLongW
_set_window.argtypes = (wintypes.HWND, ctypes.c_int, _WindowProcedure)


def window_title(process: int) -> str:
    return f"otdispatch {process}"


@contextmanager
def last_seconds(leave: Callable[[], None]) -> Iterator[None]:
    """Call `leave` on another thread, and keep the process alive until the block ends, or Windows ends it."""
    has_left = threading.Event()

    def leave_and_wait() -> None:
        leave()
        has_left.wait(_GRANTED_SECONDS)

    def on_console_event(event: int) -> bool:
        if event in _CLOSE_LOGOFF_SHUTDOWN:
            leave_and_wait()
        return event in _CLOSE_LOGOFF_SHUTDOWN

    handler = _ConsoleHandler(on_console_event)
    _kernel.SetConsoleCtrlHandler(handler, True)
    try:
        with _hidden_window(leave_and_wait):
            try:
                yield
            finally:
                has_left.set()
    finally:
        _kernel.SetConsoleCtrlHandler(handler, False)


@contextmanager
def _hidden_window(on_session_end: Callable[[], None]) -> Iterator[None]:
    """Open a hidden window: a program that has loaded user32.dll, as Python does, learns of a logoff only so."""
    windows: list[int | None] = []
    is_made = threading.Event()

    def on_message(window: int, message: int, is_ending: int, detail: int) -> int:
        if message == _WM_ENDSESSION and is_ending:
            on_session_end()
        elif message == _WM_CLOSE:
            _user.PostQuitMessage(0)
        return int(_user.DefWindowProcW(window, message, is_ending, detail))

    def serve() -> None:
        procedure, message, title = _WindowProcedure(on_message), wintypes.MSG(), window_title(os.getpid())
        if window := _user.CreateWindowExW(0, "STATIC", title, 0, 0, 0, 0, 0, None, None, None, None):
            _set_window(window, _GWLP_WNDPROC, procedure)
            windows.append(window)
        is_made.set()
        while window and _user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            _user.DispatchMessageW(ctypes.byref(message))

    thread = threading.Thread(target=serve, name="otd-session", daemon=True)
    thread.start()
    is_made.wait(_GRANTED_SECONDS)
    try:
        yield
    finally:
        for window in windows:
            _user.PostMessageW(window, _WM_CLOSE, 0, 0)
        thread.join(_GRANTED_SECONDS)
