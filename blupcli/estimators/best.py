"""`--best`: the same BLUP factor as the rest, with a better estimate of the variances."""

from blupcli.arrays import Array
from blupcli.data import Entry
from blupcli.noise.model import Noise


def shrink(values: Array, noises: list[Noise]) -> Entry:
    """Denoise in place. The first axis holds one channel, or an image's luma and chroma."""
    combined: dict[str, float] = {}
    if any(noise.sigma for noise in noises) and values.ndim == 2:
        from blupcli.estimators import best_signals

        values[0], combined = best_signals.denoise(values[0], noises[0])
    elif any(noise.sigma for noise in noises):
        from blupcli.estimators import best_images

        combined = best_images.denoise(values, noises)
    return {"method": "best", "combined": [{"name": name, "weight": round(w, 4)} for name, w in combined.items()]}
