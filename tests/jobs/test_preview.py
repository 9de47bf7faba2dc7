"""The page of choices shows what their commands give."""

import base64
import html
import os
import re
import shlex
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
from helpers import in_browser, load_table, needs_browser, photograph, signal, write_table
from scipy import ndimage

from blupcli.cli.preview import _job_of
from blupcli.jobs.preview import trials
from blupcli.jobs.preview.trials import Trials

T = np.arange(1000)


@pytest.fixture
def log(folder, rng):
    spiky = rng.normal(np.sin(T / 50), 0.1) + 40 * (T == 400)
    write_table("<b>.csv", t=T, **{"<i>volts": rng.normal(signal("Bumps", len(T))).round(3), "amps": spiky.round(3)})
    return "<b>.csv"


def test_each_choice_removes_what_its_command_does(blupwave, log):
    choices = blupwave("preview", log, "--quick", "--columns", "amps").stdout.decode().splitlines()
    assert sorted(os.listdir()) == [log, "<b>.preview.html"]
    page = Path("<b>.preview.html").read_text(encoding="utf-8")
    assert choices[0] == "--quick --columns amps" and f"{choices[0]} --despike" in choices and 4 <= len(choices) <= 9
    shown = [float(size) for size in re.findall(r"All of it: (\S+) rms", page)]
    assert shown[1:] == sorted(shown[1:]) and "<b>.csv" not in page
    for command, choice, size in zip(re.findall("<code>(.*)</code>", page), choices, shown, strict=True):
        words = shlex.split(html.unescape(command))
        assert words == ["blupwave", "denoise", log, *shlex.split(choice)]
        blupwave(*words[1:], "-o", "chosen.csv")
        removed = load_table(log)["amps"] - load_table("chosen.csv")["amps"]
        assert np.sqrt(np.mean(removed**2)) == pytest.approx(size, rel=0.02)


@pytest.mark.parametrize("flags", [["--best", "--sigma", "1"], ["--threshold", "2"], ["--smooth", "9"]])
def test_flags_that_rule_out_the_usual_choices_still_get_four(blupwave, log, flags):
    choices = blupwave("preview", log, *flags).stdout.decode().splitlines()
    assert len(set(choices)) >= 4 and all(choice.startswith(" ".join(flags)) for choice in choices)


@pytest.mark.parametrize("flags", ["--quick", "--good --strength 2", "--best --effort 1", "--smooth 4"])
def test_the_parts_of_a_large_image_are_those_of_the_whole_result(blupwave, rng, flags):
    clean = ndimage.zoom(photograph(400), 2, order=1)
    noisy = rng.normal(clean, np.linspace(4, 16, clean.shape[1])).clip(0, 255).astype("u1")
    iio.imwrite("large.png", noisy, compress_level=1)
    blupwave("denoise", "large.png", *flags.split())
    whole = iio.imread("large.denoised.png")[None].astype(float)
    trial = Trials(Path("large.png").read_bytes()).run([], _job_of(flags.split()))
    for view, part in zip(trial.views, trials.parts_of(noisy[None]).values(), strict=True):
        assert np.std(view.result - whole[part]) < 0.1 * np.std(view.given - whole[part])


def test_the_flat_part_is_not_a_mask(rng):
    image = rng.normal(100, 3, (1, 256, 768))
    image[..., :256] = 0
    image[..., 512:] += photograph()
    assert [part[2].start for part in trials.parts_of(image).values()] == [256, 512]


def test_it_replaces_no_input_and_says_what_is_wrong_in_one_line(blupwave, log):
    os.link(log, "same.html")
    Path("words.csv").write_text("a,b\nx,y\n")
    before = Path(log).read_bytes()
    wrong = [(log, "-o", log), (log, "-o", "same.html"), (log, "-o", "words.csv"), (".",), (log, "--lag", 3)]
    for words, code in [*((words, 2) for words in wrong), (["words.csv"], 1), (["absent.csv"], 1)]:
        assert len(blupwave("preview", *words, code=code).errors.splitlines()) == 1
    assert Path(log).read_bytes() == before and len(os.listdir()) == 3


@needs_browser
def test_a_signal_is_picked_in_a_browser(blupwave, log):
    count = len(blupwave("preview", log, "-o", "page.html").stdout.splitlines())
    script = """
    const picker = document.querySelector("#signal");
    const figures = [...document.querySelectorAll("figure")];
    const seen = () => figures.filter(one => one.offsetHeight).map(one => one.dataset.signal);
    const first = seen();
    picker.selectedIndex = 1; picker.dispatchEvent(new Event("change"));
    return [first, seen(), picker.options[0].text];"""
    assert in_browser("page.html", script) == [["0"] * 2 * count, ["1"] * 2 * count, "<i>volts"]


@needs_browser
def test_a_key_or_a_click_flips_to_the_input_in_a_browser(blupwave, rng):
    noisy = rng.normal(photograph(100), 10).clip(0, 255).astype("u1")
    iio.imwrite("a.png", noisy)
    blupwave("preview", "a.png")
    script = """
    const picture = document.querySelector(".flips"), state = () => getComputedStyle(picture.firstChild).visibility;
    const states = [state()];
    dispatchEvent(new KeyboardEvent("keydown", {key: "f"})); states.push(state());
    picture.click(); states.push(state());
    return [states, picture.offsetWidth, getComputedStyle(picture).backgroundImage];"""
    states, width, behind = in_browser("a.preview.html", script)
    assert (states, width) == (["visible", "hidden", "visible"], 100)
    drawn = imagecodecs.png_decode(base64.b64decode(behind.split(",")[1].rstrip('")')))
    assert np.corrcoef(drawn.ravel(), noisy.ravel())[0, 1] > 0.999


@pytest.mark.parametrize("shape", [(300, 300), (384, 500), (40, 600), (512, 512)])
def test_no_part_of_an_image_is_shown_twice(rng, shape):
    shown = list(trials.parts_of(rng.normal(size=(1, *shape))).values())
    assert shown == [np.s_[:, :, :]] if max(shape) < 512 else shown[0] != shown[1]


def test_what_the_mildest_choice_removed_fills_its_drawing(blupwave, rng):
    write_table("gait.csv", t=T, a=rng.normal(np.sin(T / 3), 0.001))
    blupwave("preview", "gait.csv")
    points = re.search(r'class="removed".*?points="(.*?)"', Path("gait.preview.html").read_text(encoding="utf-8"))[1]
    assert np.ptp([float(point.split(",")[1]) for point in points.split()]) > 50
