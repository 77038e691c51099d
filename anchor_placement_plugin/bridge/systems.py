"""The systems for which the locked libraries have wheels, and whether this is one of them."""

from __future__ import annotations

import platform
import re
import sys
from dataclasses import dataclass

from .text import tr

PYTHONS = ((3, 11), (3, 12), (3, 13))
ANY_PYTHON = ">={}.{},<={}.{}.99".format(*PYTHONS[0], *PYTHONS[-1])
# The oldest version that has every wheel: of Windows, of macOS, and on Linux of glibc.
OLDEST = {
    ("windows", "x86_64"): (10,),
    ("linux", "x86_64"): (2, 28),
    ("linux", "aarch64"): (2, 28),
    ("macos", "x86_64"): (13,),
    ("macos", "aarch64"): (14,),
}
WINDOWS_11 = (10, 0, 22000)  # the first to run x86-64 programs on Arm


@dataclass(frozen=True)
class System:
    """A computer, in uv's names. `version` is as in OLDEST, and empty if it is not known."""

    name: str
    processor: str
    version: tuple[int, ...]
    python: tuple[int, int]  # of QGIS

    @property
    def engine_processor(self) -> str:
        on_arm = (self.name, self.processor) == ("windows", "aarch64")
        return "x86_64" if on_arm and self.version >= WINDOWS_11 else self.processor


def this_system() -> System:
    """A QGIS under Rosetta counts as an Intel Mac, since the engine that it starts does too."""
    name, machine = platform.system().lower(), platform.machine().lower()
    processor = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    version: tuple[int, ...] = ()
    if name == "windows":
        version = _numbers(platform.version())
    elif name == "darwin":
        # macOS reports a false version to a Python built for an older one, so ask the kernel.
        name = "macos"
        version = tuple(map(_macos_of_kernel, _numbers(platform.release())[:1]))
    elif name == "linux":
        library, release = platform.libc_ver()
        version = _numbers(release) if library == "glibc" else ()
        if sys.maxsize < 2**32:  # the kernel may have 64 bits all the same
            processor = "32-bit"
    return System(name, processor, version, (sys.version_info[0], sys.version_info[1]))


def refusal(system: System) -> str:
    """Why the set-up would fail, and what to do; empty if the system has every wheel."""
    cause = _why_unsupported(system)
    otherwise = tr(
        "Or install anchor-placement in a Python of your own, and choose Other ways ▸ Use an "
        "existing Python environment."
    )
    return cause and f"{tr('The planning engine cannot be set up here.')} {cause} {otherwise}"


def remarks(system: System) -> list[str]:
    """What the set-up will do to get round this system's lack of wheels."""
    if system.engine_processor != system.processor:
        need = tr("On Windows for Arm, the engine needs an x86-64 Python.")
    elif system.python not in PYTHONS:
        need = tr("The engine needs Python 3.11 to 3.13, not {}.{}.").format(*system.python)
    else:
        return []
    return [need, tr("Set up downloads one too, if this computer has none.")]


def python_request(system: System) -> str:
    """Names the processor to uv, which would otherwise accept any Python that runs here."""
    libc = "gnu" if system.name == "linux" else "none"
    return f"cpython-{ANY_PYTHON}-{system.name}-{system.engine_processor}-{libc}"


def _why_unsupported(system: System) -> str:
    oldest = OLDEST.get((system.name, system.engine_processor))
    if (system.name, system.engine_processor) == ("windows", "aarch64"):
        return tr("On Arm it needs an x86-64 Python, which only Windows 11 runs. Update Windows.")
    if oldest is None:
        return tr(
            "Its libraries are built for 64-bit Windows, Linux and macOS on x86-64 or arm64, and "
            "this is {} ({}). Use such a computer."
        ).format(system.name, system.processor)
    if system.name == "linux" and not system.version:
        return tr("Its libraries need glibc, which this Linux lacks. Use one such as Debian.")
    if system.version and system.version < oldest:
        what = {"windows": "Windows", "macos": "macOS", "linux": "glibc"}[system.name]
        needed, found = (".".join(map(str, each[:2])) for each in (oldest, system.version))
        words = tr("Its libraries need {0} {1} or later, and this is {0} {2}. Update the system.")
        return words.format(what, needed, found)
    return ""


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"[0-9]+", version))


def _macos_of_kernel(darwin: int) -> int:
    """Darwin 20 to 24 are macOS 11 to 15, and Darwin 25 is macOS 26."""
    return darwin + 1 if darwin >= 25 else max(darwin - 9, 10)
