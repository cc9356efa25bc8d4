"""Loading kernels ahead, so that no search, lookup or repair ever waits for the compiler."""

from shopmend._model.schedule import Preset
from shopmend._model.shop import Shop
from shopmend._solver.compilation import OnProgress, Part, load


def compile_kernels(on_progress: OnProgress = lambda *_: None) -> None:
    """All of them, since a running shop may get prices or pins at any time."""
    from shopmend._policy.warm_up import run_lookup_kernels
    from shopmend._solver.warm_up import PARTS

    load((*PARTS, Part("the Q-table's lookup", run_lookup_kernels)), on_progress)


def compile_for_plan(shop: Shop, weight: float, flow: float | None, preset: Preset, on_progress: OnProgress) -> None:
    from shopmend._solver.warm_up import parts_for

    load(parts_for(shop, weight, flow, preset, is_repair=False), on_progress)
