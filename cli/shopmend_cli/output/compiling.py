"""Loading the compiled search, and what a user sees while it has to be compiled."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import shopmend
from shopmend_cli.output.console import note

if TYPE_CHECKING:
    from shopmend._model import Preset
    from shopmend._solver import Part


class _Announcer:
    def __init__(self) -> None:
        self._began = time.monotonic()

    def __call__(self, parts: "Sequence[Part]", done: "Sequence[Part]") -> None:
        if done:
            note(
                f"  {len(done)} of {len(parts)} compiled after {time.monotonic() - self._began:.0f} s: {done[-1].title}"
            )
        else:
            note(
                f"Compiling the search for this computer, in {len(parts)} parts. This happens once, and takes minutes."
            )


def load_kernels() -> None:
    from shopmend._compilation import compile_kernels

    compile_kernels(_Announcer())


def load_plan_kernels(shop: shopmend.Shop, weight: float, flow: float | None, preset: "Preset" = "default") -> None:
    from shopmend._compilation import compile_for_plan

    compile_for_plan(shop, weight, flow, preset, _Announcer())
