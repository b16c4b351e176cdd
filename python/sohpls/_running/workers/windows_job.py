"""A job object, by which Windows ends a process and its descendants when this process ends."""

import ctypes
import struct
import sys
from collections.abc import Callable

# JOBOBJECT_EXTENDED_LIMIT_INFORMATION has the class 9. On 64-bit Windows it takes 144 bytes, with
# the flags at byte 16. The flag is JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE.
_CLASS, _LIMITS = 9, struct.pack("16xI124x", 0x2000)
# PROCESS_SET_QUOTA and PROCESS_TERMINATE, which joining a job needs.
_ACCESS = 0x0100 | 0x0001


def confine(process: int) -> Callable[[], object]:
    """Puts the process with that number into a job, and returns the call that ends the job.

    A process that has already ended joins nothing.
    """
    if sys.platform != "win32":
        raise OSError("Only Windows has job objects.")
    system, handle = ctypes.WinDLL("kernel32"), ctypes.c_void_p
    system.CreateJobObjectW.restype = system.OpenProcess.restype = handle
    job = handle(system.CreateJobObjectW(None, None))
    system.SetInformationJobObject(job, _CLASS, _LIMITS, len(_LIMITS))
    member = handle(system.OpenProcess(_ACCESS, False, process))
    system.AssignProcessToJobObject(job, member)
    system.CloseHandle(member)
    return lambda: system.CloseHandle(job)
