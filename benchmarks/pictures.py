"""Redraw the pictures in docs/images with the command itself."""

import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from common import BLUPWAVE, SAMPLES
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
CROP, ZOOM, CAPTION = (160, 80, 330, 230), 2, 34


def run(command: str) -> None:
    subprocess.run([*BLUPWAVE, *command.split()], check=True)


def side_by_side(panels: dict[str, str]) -> Image.Image:
    width, height = ZOOM * (CROP[2] - CROP[0]), ZOOM * (CROP[3] - CROP[1])
    sheet = Image.new("L", ((width + 6) * len(panels) - 6, height + CAPTION), "white")
    for index, (label, path) in enumerate(panels.items()):
        left = index * (width + 6)
        sheet.paste(Image.open(path).crop(CROP).resize((width, height), Image.Resampling.NEAREST), (left, CAPTION))
        ImageDraw.Draw(sheet).text((left + 4, 4), label, font=ImageFont.load_default(22))
    return sheet


def signal_and_image() -> None:
    """Draw the README's picture."""
    figure = Figure(figsize=(12, 2.35), layout="constrained")
    panels = figure.subplots(1, 4, width_ratios=(3, 3, 2, 2))
    panels[1].sharey(panels[0])
    run("denoise ecg_noisy.csv camera_noisy.png --good")
    for tag, title, signal, image in zip(("", ".denoised"), ("Input", "--good"), panels[:2], panels[2:], strict=True):
        signal.plot(*np.loadtxt(f"ecg_noisy{tag}.csv", delimiter=",", skiprows=1, max_rows=680).T, linewidth=0.7)
        image.imshow(Image.open(f"camera_noisy{tag}.png").crop(CROP), cmap="gray", vmin=0, vmax=255)
        for axes in (signal, image):
            axes.set(xticks=[], yticks=[])
            axes.set_title(title, loc="left")
    figure.savefig(IMAGES / "before_after.png", dpi=100)


def before_and_after() -> None:
    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = figure.subplots(2, 3, sharey="col", width_ratios=(3, 3, 2))
    cases = ("spikes.csv", "--despike"), ("hum.csv", "--hum auto"), ("stripes.png", "--destripe")
    for (name, flag), pair in zip(cases, panels.T, strict=True):
        run(f"denoise {name} --best {flag} -o after-{name}")
        for axes, path, title in zip(pair, (name, f"after-{name}"), (name, f"--best {flag}"), strict=True):
            axes.set_title(title, loc="left")
            if name.endswith("png"):
                axes.imshow(Image.open(path), cmap="gray", vmin=0, vmax=255)
                axes.set_axis_off()
            else:
                axes.plot(*np.loadtxt(path, delimiter=",", skiprows=1, max_rows=900).T, linewidth=0.7)
    figure.savefig(IMAGES / "artefacts.png", dpi=100)


def apart_and_together() -> None:
    run("denoise map.csv --best -o apart.csv")
    run("denoise map.csv --best --joint -o together.csv")
    figure = Figure(figsize=(11, 3), layout="constrained")
    titles = {"map.csv": "One of 200 spectra", "apart.csv": "--best", "together.csv": "--best --joint"}
    for axes, (path, title) in zip(figure.subplots(1, 3, sharey=True), titles.items(), strict=True):
        axes.plot(*np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T, linewidth=0.9)
        axes.set_title(title, loc="left")
    figure.savefig(IMAGES / "related.png", dpi=100)


def page_of_choices() -> None:
    """Photograph the top of a preview. It needs Chromium."""
    run("preview ecg_noisy.csv --good")
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1100,900", "--screenshot=page.png"]
    subprocess.run(["chromium", *flags, "--disable-background-networking", "ecg_noisy.preview.html"], check=True)
    Image.open("page.png").convert("RGB").crop((0, 0, 1100, 820)).quantize(64).save(IMAGES / "preview.png")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)):
        run("denoise camera_noisy.png --ld --jv -o gcv.png")
        run("denoise camera_noisy.png --ld --rule block --shifts 8 -o good.png")
        run("denoise camera_noisy.png --best -o best.png")
        side_by_side({"Input": "camera_noisy.png", "Quick": "gcv.png", "Good": "good.png", "Best": "best.png"}).save(
            IMAGES / "modes.png"
        )
        signal_and_image()
        before_and_after()
        apart_and_together()
        page_of_choices()
        run("denoise ecg_noisy.csv --ld --jv --reference ecg_clean.csv --plot -o plot.csv")
        run("fit uneven.csv --errors error --grid 400 --plot -o fit.csv")
        for name in ("plot", "fit"):
            Image.open(f"{name}.csv.plot.png").convert("RGB").quantize(128).save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
