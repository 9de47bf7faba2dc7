"""A paragraph for the methods of a paper, with its references."""

from collections import Counter
from typing import Any

from blupcli.options import flag
from blupcli.report.collect import Input

MOST_SETTINGS = 5
BLUP = (
    "Huang, S.-Y. and Lu, H. H.-S. (2000). Bayesian wavelet shrinkage for nonparametric mixed-effects models. "
    "Statistica Sinica 10, 1021–1040."
)
GCV = (
    "Lu, H. H.-S., Huang, S.-Y. and Lin, F.-J. (2003). Generalized cross-validation for wavelet shrinkage in "
    "nonparametric mixed effects models. Journal of Computational and Graphical Statistics 12, 714–730."
)
VERTICAL = (
    "Chang, W. and Vidakovic, B. (2002). Wavelet estimation of a base-line signal from repeated noisy measurements "
    "by vertical block shrinkage. Computational Statistics & Data Analysis 40, 317–328."
)
PATCHES = (
    "Herbreteau, S. and Kervrann, C. (2022). Towards a unified view of unsupervised non-local methods for image "
    "denoising: the NL-Ridge approach. IEEE International Conference on Image Processing, 3376–3380."
)
EDGE = (
    "Veraart, J., Novikov, D. S., Christiaens, D., Ades-aron, B., Sijbers, J. and Fieremans, E. (2016). Denoising of "
    "diffusion MRI using random matrix theory. NeuroImage 142, 394–406."
)


def paragraph(inputs: list[Input]) -> tuple[str, list[str]]:
    """Return the text, with a sentence for each of the batch's settings, and the references that it cites."""
    done = [one for one in inputs if one.status != "failed"]
    counts = Counter((one.version, one.command, _flags(one.options)) for one in done)
    examples = {(one.version, one.command, _flags(one.options)): one for one in done}
    sentences, references = [], []
    for setting, count in counts.most_common(MOST_SETTINGS):
        version, command, flags = setting
        method, sources = _method(command, examples[setting].options)
        files = "One file was" if count == 1 else f"{count} files were"
        sentences.append(f"{files} processed with blupwave {version} ({f'{command} {flags}'.strip()}), by {method}.")
        references += sources
    if any(
        one.command == "denoise" and one.options.get("noise") == "auto" and not one.options.get("smooth")
        for one in done
    ):
        sentences.append(
            "The noise's spectrum, and its dependence on intensity and position, were estimated from each file."
        )
    return " ".join(sentences), sorted(set(references))


def _flags(options: dict[str, Any]) -> str:
    words = []
    for name, value in options.items():
        if value is True:
            words.append(flag(name))
        elif isinstance(value, dict):
            words.append(f"{flag(name)} {value.get('path')}")
        elif isinstance(value, list):
            words += [f"{flag(name)} {item}" for item in value]
        elif value is not None and value is not False and (name, value) not in (("noise", "auto"), ("rule", "blup")):
            words.append(f"{flag(name)} {value}")
    return " ".join(words)


def _method(command: str, options: dict[str, Any]) -> tuple[str, list[str]]:
    if command == "fit":
        return "the best linear unbiased predictor in a wavelet basis (Huang and Lu, 2000)", [BLUP]
    if options.get("lag") is not None:
        return "local polynomial fits that are averaged by Stein's risk estimate", []
    if options.get("params"):
        return "wavelet shrinkage (Huang and Lu, 2000) with the choices of an earlier run", [BLUP]
    if options.get("smooth"):
        return "wavelet shrinkage (Huang and Lu, 2000) with thresholds from each band's running median", [BLUP]
    if options.get("best") and options.get("joint"):
        return (
            "cutting their principal components at the edge of the noise (Veraart et al., 2016), and applying the best "
            "linear unbiased predictor (Huang and Lu, 2000) to those that remain",
            [EDGE, BLUP],
        )
    if options.get("best"):
        return (
            "the best linear unbiased predictor (Huang and Lu, 2000), in several wavelet and Fourier frames for "
            "signals, and across groups of similar patches for images (Herbreteau and Kervrann, 2022)",
            [BLUP, PATCHES],
        )
    if command == "baseline" or options.get("joint"):
        return "vertical block shrinkage of the wavelet coefficients (Chang and Vidakovic, 2002)", [VERTICAL]
    if options.get("threshold") is not None or options.get("select") not in (None, "gcv"):
        return "wavelet shrinkage (Huang and Lu, 2000)", [BLUP]
    return (
        "wavelet shrinkage (Huang and Lu, 2000) with thresholds from generalised cross-validation (Lu et al., 2003)",
        [BLUP, GCV],
    )
