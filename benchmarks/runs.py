"""`baseline`, `--joint`, `--volume` and `fit`, each as a ratio of its error to a reference's."""

import tempfile
from collections.abc import Iterator

import numpy as np
import tifffile
from common import BLUPWAVE, FOUR, SAMPLES, cost, geometric_mean, mse, print_table, signal
from scipy.interpolate import make_smoothing_spline
from scipy.signal import butter, lfilter

import blupcli

# The VERTISHRINK paper's Table 1 at n = 1024, M = 20 and a signal-to-noise ratio of 7, with its wavelets.
PUBLISHED = {
    "Blocks": ("haar", 0.0064),
    "Bumps": ("db3", 0.0307),
    "HeaviSine": ("sym8", 0.0124),
    "Doppler": ("sym8", 0.0153),
}
REPEATS = 5
generator = np.random.default_rng(0)


def row(label: str, reference: str, ratios: list[float], more: str = "") -> list[str]:
    return [label, reference, f"{geometric_mean(ratios):.2f}", more]


def baselines() -> Iterator[list[str]]:
    plain, best = [], []
    for name, (wavelet, published) in PUBLISHED.items():
        clean = signal(name, 1024)
        for runs in clean + generator.standard_normal((REPEATS, 20, 1024)):
            plain.append(mse(blupcli.baseline(runs, wavelet=wavelet, boundary="periodic").values, clean) / published)
            best.append(mse(blupcli.baseline(runs, best=True).values, clean) / published)
    yield row("`baseline`, 20 runs", "the paper's table", plain)
    yield row("`baseline --best`", "the paper's table", best)


def joint_and_volume() -> Iterator[list[str]]:
    ratios = []
    for name in FOUR:
        clean, units = generator.uniform(0.3, 1, (8, 1)) * signal(name, 2048), 10 ** generator.uniform(-2, 2, (8, 1))
        noisy = units * generator.normal(clean)
        together, apart = (
            mse(blupcli.denoise(noisy, channel_axis=0, joint=joint).values / units, clean) for joint in (True, False)
        )
        ratios.append(together / apart)
    yield row("`--joint`, 8 sensors", "each on its own", ratios)
    noisy, clean = (tifffile.imread(SAMPLES / f"volume_{kind}.tif") for kind in ("noisy", "clean"))
    whole, planes = (
        mse(blupcli.denoise(noisy, ld=True, jv=True, volume=volume).values, clean) for volume in (True, False)
    )
    yield row("`--volume --ld --jv`, the sample stack", "plane by plane", [whole / planes])


def uneven(name: str, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    points = np.sort(generator.uniform(0, 1000, n))
    clean = np.interp(points, np.linspace(0, 1000, 1 << 16), signal(name, 1 << 16))
    return points, generator.normal(clean), clean


def fits() -> Iterator[list[str]]:
    cases = [uneven(name, 1024) for name in FOUR * 2]
    splines = [mse(make_smoothing_spline(points, noisy)(points), clean) for points, noisy, clean in cases]
    for label, linear in (("`fit`, 1024 random points", False), ("`fit --linear`", True)):
        results = [(blupcli.fit(points, noisy, linear=linear), clean) for points, noisy, clean in cases]
        covered = np.mean([(result.lower <= clean) & (clean <= result.upper) for result, clean in results])
        ratios = [mse(result.values, clean) / spline for (result, clean), spline in zip(results, splines, strict=True)]
        yield row(label, "SciPy's GCV smoothing spline", ratios, f"the 95% band covers {covered:.1%}")


def beside_the_spline(
    label: str, points: np.ndarray, clean: np.ndarray, sigma: float, true: np.ndarray, derivative: int = 0
) -> list[str]:
    ratios, covered = [], []
    for noisy in generator.normal(clean, sigma, (2 * REPEATS, len(points))):
        result = blupcli.fit(points, noisy, derivative=derivative or None)
        ratios.append(mse(result.values, true) / mse(make_smoothing_spline(points, noisy)(points, derivative), true))
        covered.append((result.lower <= true) & (true <= result.upper))
    return row(label, "SciPy's GCV smoothing spline", ratios, f"the 95% band covers {np.mean(covered):.1%}")


def spacings_and_slopes() -> Iterator[list[str]]:
    t = np.geomspace(0.01, 1000, 1000)
    decays = np.exp(-t / 0.1) + np.exp(-t / 5) + np.exp(-t / 300)
    yield beside_the_spline("`fit`, three decays sampled over five decades", t, decays, 0.05, decays)
    t = np.sort(generator.uniform(-50, 50, 1000))
    peak, growth = np.exp(-(t**2) / 8), np.tanh(t / 20)
    yield beside_the_spline("`--derivative 1`, a narrow peak", t, peak, 0.02, -t / 4 * peak, 1)
    yield beside_the_spline("`--derivative 2`, the same", t, peak, 0.02, (t**2 / 16 - 1 / 4) * peak, 2)
    yield beside_the_spline("`--derivative 1`, a slow growth curve", t, growth, 0.02, (1 - growth**2) / 20, 1)


def real_noise() -> Iterator[list[str]]:
    t = np.linspace(0, 1, 1000)
    peak = 5 + 2000 * np.exp(-(((t - 0.5) / 0.1) ** 2))
    for label, draw in (
        ("a peak under filtered noise", lambda: peak + lfilter(*butter(2, 0.3), generator.normal(0, 9, len(t)))),
        ("a peak as counts", lambda: generator.poisson(peak)),
    ):
        pairs = [(blupcli.fit(t, noisy), blupcli.fit(t, noisy, noise="white")) for noisy in (draw() for _ in range(10))]
        ratios = [mse(measured.values, peak) / mse(white.values, peak) for measured, white in pairs]
        covered = [
            np.mean([(one.lower <= peak) & (peak <= one.upper) for one in each]) for each in zip(*pairs, strict=True)
        ]
        yield row(
            f"`fit`, {label}", "`--noise white`", ratios, "the 95% band covers {:.1%}, not {:.1%}".format(*covered)
        )


def fit_costs() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for n in (2_000, 20_000, 200_000):
            np.savetxt(
                f"{folder}/in.csv",
                np.column_stack(uneven("HeaviSine", n)[:2]),
                delimiter=",",
                header="t,y",
                comments="",
            )
            seconds, memory = cost([*BLUPWAVE, "fit", f"{folder}/in.csv", "--grid", "500", "-q"])
            yield [f"{n:,}", f"{seconds:.1f} s", f"{memory:.0f} MB"]


if __name__ == "__main__":
    print_table(
        ["Method", "Reference", "Error ratio", ""],
        (line for part in (baselines, joint_and_volume, fits, spacings_and_slopes, real_noise) for line in part()),
    )
    print_table(["Points in `fit`", "Time", "Peak memory"], fit_costs())
