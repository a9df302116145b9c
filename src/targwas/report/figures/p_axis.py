"""The −log10 p axis. One very strong hit must not flatten all that lies near the threshold."""

import numpy as np
from matplotlib.axes import Axes

from targwas.arrays import Floats

#: An axis that reaches past `_TALL` is linear up to `_KNEE` and logarithmic above it.
_KNEE, _TALL = 10, 40
_HEADROOM = 1.13


def _squeeze(strength: Floats) -> Floats:
    return np.where(
        strength > _KNEE, _KNEE * (1 + np.log(np.fmax(strength, _KNEE) / _KNEE)), strength
    )


def _stretch(height: Floats) -> Floats:
    above = _KNEE * np.exp(np.clip(height / _KNEE - 1, 0, 100))
    return np.where(height > _KNEE, above, height)


def relative_height(strength: Floats, top: float) -> Floats:
    """Where each value lies, from 0 to 1, on an axis whose highest value is `top`."""
    return _squeeze(strength) / _squeeze(np.array(top)) if top > _TALL else strength / top


def set_p_axis(axes: Axes, top: float, name: str = "−log₁₀ p") -> None:
    if top <= _TALL:
        axes.set(ylim=(0, top * _HEADROOM), ylabel=name)
        return
    axes.set_yscale("function", functions=(_squeeze, _stretch))
    steps = (2, 5, 10) if top < 500 else (10,)
    ticks = [0, 5, 10, *(step * 10**power for power in range(1, 7) for step in steps)]
    axes.set_yticks(ticks, [str(tick) for tick in ticks])
    limit = float(_stretch(_HEADROOM * _squeeze(np.array(top))))
    axes.set(ylim=(0, limit), ylabel=f"{name}\n(log scale above {_KNEE})")
