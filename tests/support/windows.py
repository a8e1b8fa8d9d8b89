"""What Windows does to a console program, done by a test to a process that it started."""

import ctypes
import sys

import psutil

ON_WINDOWS = sys.platform == "win32"
ON_WINE = ON_WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
CTRL_C, CTRL_BREAK, CLOSE = 0, 1, 2

_WM_ENDSESSION = 0x16
_ALL_ACCESS = 0x1FFFFF


def interpreter(process):
    """In an environment, python.exe starts the interpreter as its child."""
    children = [child for child in psutil.Process(process.pid).children() if "python" in child.name()]
    return children[0].pid if children else process.pid


def console_event(process, event):
    """Start the thread that a console starts for an event. No call sends CLOSE, and Wine 8's sends nothing at all."""
    kernel = ctypes.WinDLL("kernel32")
    handle = kernel.OpenProcess(_ALL_ACCESS, False, interpreter(process))
    thread = kernel.CreateRemoteThread(handle, None, 0, ctypes.WinDLL("kernelbase").CtrlRoutine, event, 0, None)
    assert thread
    for each in (thread, handle):
        kernel.CloseHandle(each)


def log_off(process):
    from otdispatch.live.windows_closing import window_title

    window = ctypes.windll.user32.FindWindowW(None, window_title(interpreter(process)))
    assert window
    ctypes.windll.user32.SendMessageW(window, _WM_ENDSESSION, 1, 0)
