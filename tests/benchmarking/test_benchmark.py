import csv
import io
import itertools
from pathlib import Path

import markdown
import numpy as np
import pandas as pd
import pytest

import napari_impulse as ni
from napari_impulse.benchmarking import measuring
from napari_impulse.benchmarking.curves import Curve, relative_excess
from napari_impulse.benchmarking.presets import PRESETS
from napari_impulse.benchmarking.profiles import performance_ratios, shares_within

RULES = {rule.upper(): {"method": "wolfe-cg", "rule": rule} for rule in ("fr", "bnc")}
HALF = [{"salt_pepper": 0.5}]


@pytest.fixture(scope="module")
def images(photo):
    return {"top": photo[:40, :48], "bottom": photo[50:, 60:]}


@pytest.fixture(scope="module")
def results(images):
    return ni.benchmark(images, RULES, [{"salt_pepper": 0.3}, {"random_valued": 0.2}], seeds=2)


def test_each_row_is_the_plain_call(images, results):
    runs = results.to_pandas()
    assert len(runs) == 16
    for run in runs.itertuples():
        clean = images[run.image]
        percent, kind = run.noise.split("% ")
        noisy = ni.corrupt(clean, seed=run.seed, **{kind.replace("-", "_"): int(percent) / 100}).image
        result = ni.restore(noisy, noise=kind, **RULES[run.variant])
        report = result.report
        scores = [score(clean, result.image) for score in (ni.psnr, ni.snr, ni.ssim)]
        assert scores == [run.PSNR, run.SNR, run.SSIM]
        assert (run.iterations, run.evaluations) == (report.iterations, report.evaluations)
        assert (run.gradient_evaluations, run.status) == (report.gradient_evaluations, report.status)


def test_curves_end_at_the_rows_figures(results):
    runs = results.to_pandas().query("noise == '30% salt-pepper'").set_index(["image", "seed", "variant"])
    curves = results.curves().query("noise == '30% salt-pepper'").groupby(["image", "seed", "variant"])
    last = curves.last().loc[runs.index]
    assert list(last["iteration"]) == list(runs["iterations"]) and list(last["PSNR"]) == list(runs["PSNR"])
    assert curves["seconds"].is_monotonic_increasing.all() and (last["seconds"] <= runs["seconds"]).all()
    assert (curves["PSNR"].count() > 3).all()


def test_the_clock_stops_outside_the_solver(images, monkeypatch):
    now = [0.0]

    def advance(seconds):
        now[0] += seconds

    def rule(p):
        advance(1)
        return p.gg / p.g0g0

    monkeypatch.setattr(measuring, "time", type("Clock", (), {"perf_counter": lambda: now[0]}))
    variants = {"own": {"method": "wolfe-cg", "rule": rule}}
    runs = ni.benchmark(images, variants, HALF, progress=lambda _: advance(1000)).to_pandas()
    assert list(runs["seconds"]) == list(runs["iterations"] - 1)


def test_a_failure_is_a_row_and_progress_rises_to_one(images):
    def broken(p):
        raise RuntimeError("out of order")

    seen = []
    variants = {
        "broken": {"method": "cg", "rule": broken},
        "capped": {"method": "cg", "max_iter": 2},
        **RULES,
    }
    results = ni.benchmark(images, variants, HALF, progress=lambda progress: seen.append(progress.fraction))
    runs = results.to_pandas()
    assert list(runs["status"]) == ["failed", "max-iter", "converged", "converged"] * 2
    assert runs["message"][0] == "RuntimeError: out of order" and np.isnan(runs["PSNR"][0])
    assert seen == sorted(seen) and seen[-1] == 1
    assert "failed" in results.to_latex() and "2$^*$" in results.to_latex()
    assert r"2\*" in results.to_markdown() and "did not converge" in results.to_markdown()


def test_an_error_in_the_progress_function_cancels(images):
    with pytest.raises(ZeroDivisionError):
        ni.benchmark(images, RULES, HALF, progress=lambda progress: progress.fraction > 0.3 and 1 / 0)


def test_variants_are_told_the_blur_unless_they_name_their_own(images):
    brief = {"method": "tv-l1", "max_iter": 2}
    variants = {
        "told": brief | {"published": True},
        "own": brief | {"psf": np.ones((3, 3))},
        "cg": RULES["FR"],
    }
    runs = ni.benchmark(images, variants, [{"random_valued": 0.2, "blur": "gaussian"}]).to_pandas()
    told, own = runs["parameters"][:2]
    assert (told["blur_sigma"], told["boundary"], told["noise"]) == (2, "open", "random-valued")
    assert own["blur"] == "none" and "does not remove the blur" in runs["message"][2]


def test_best_of_keeps_the_best_psnr(images):
    strengths = [0.01, 0.06, 0.5]
    variants = {strength: {"method": "rof", "strength": strength} for strength in strengths}
    variants["tuned"] = {"method": "rof", "best_of": {"strength": strengths}}
    *plain, tuned = (
        ni.benchmark({"top": images["top"]}, variants, [{"gaussian": 0.1}]).to_pandas().itertuples()
    )
    assert max(run.PSNR for run in plain) == tuned.PSNR and tuned.parameters["strength"] == 0.06


def test_a_file_brings_its_channel_axis(colour_photo):
    runs = ni.benchmark({"cup": ni.StoredImage(colour_photo, "YXS")}, RULES, HALF).to_pandas()
    assert [parameters["channel_axis"] for parameters in runs["parameters"]] == [2, 2]


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_runs(name, photo):
    clean = photo[30:54, 40:64]
    noise = PRESETS[name].noises[0]
    runs = ni.benchmark({"crop": clean}, name, [noise], curves=False).to_pandas()
    assert list(runs["variant"]) == list(PRESETS[name].variants)
    assert (runs["PSNR"] > ni.psnr(clean, ni.corrupt(clean, seed=0, **noise).image)).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"images": np.eye(9)}, "images is of type ndarray"),
        ({"images": {}}, "at least one"),
        ({"images": {"a": "a.tif"}}, "The image 'a' is 'a.tif'"),
        ({"variants": "bnc"}, "not a paper's experiment.*bnc-btc"),
        ({"variants": {"A": "cg"}}, "The variant 'A' is 'cg'"),
        ({"variants": {"A": {"method": "cg", "rul": "fr"}}}, "The variant 'A'.*Did you mean 'rule'"),
        ({"variants": {"A": {"method": "rof", "best_of": {"strength": 1}}}}, "lists of values"),
        ({"variants": {"A": {"method": "rof", "best_of": {"strength": [1, -1]}}}}, "strength is -1"),
        ({"noises": None}, "noises is None"),
        ({"noises": [{"salt_pepper": 50}]}, "salt_pepper is 50"),
        ({"noises": [{"seed": 1}]}, "seeds="),
        ({"seeds": 0}, "seeds is 0"),
        ({"seeds": [1, 1]}, "different seeds"),
    ],
)
def test_a_mistake_is_refused_before_any_run(images, arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ni.benchmark(
            **{"images": images, "variants": RULES, "noises": HALF} | arguments, progress=pytest.fail
        )


def test_the_table_holds_the_means_over_the_seeds(results):
    table = pd.read_csv(io.StringIO(results.to_csv(["PSNR", "iterations"]))).set_index(["image", "noise"])
    for (image, noise, variant), runs in results.to_pandas().groupby(["image", "noise", "variant"]):
        assert table.loc[(image, noise), f"{variant} PSNR"] == pytest.approx(runs["PSNR"].mean())
    fr, bnc = table.iloc[0][["FR PSNR", "BNC PSNR"]]
    assert rf"top & 30\% salt-pepper & {fr:.2f} & {bnc:.2f} \\" in results.to_latex(["PSNR"])


@pytest.fixture(scope="module")
def awkward(images):
    return ni.benchmark({"=1+1": images["top"]}, {r"_a|*b* <i> $\x$ 5% & β": RULES["FR"]}, HALF)


def test_labels_stay_text_in_tables(awkward):
    assert list(csv.reader(io.StringIO(awkward.to_csv())))[1][0] == "'=1+1"
    page = markdown.markdown(awkward.to_markdown(["PSNR"]), extensions=["tables"])
    assert r">_a|*b* &#60;i&#62; &#36;\x&#36; 5% &#38; β PSNR</th>" in page
    escaped = r"\_a\textbar{}{*}b{*} \textless{}i\textgreater{} \$\textbackslash{}x\$ 5\% \& $\beta$"
    assert escaped in awkward.to_latex()


def test_labels_stay_text_in_plots(awkward):
    pytest.importorskip("matplotlib")
    for figure in (awkward.plot_convergence(), awkward.plot_profile()):
        figure.savefig(io.BytesIO())
        assert figure.axes[0].get_legend().get_texts()[0].get_text() == awkward.to_pandas()["variant"][0]


def test_the_plot_shows_the_chosen_runs(results):
    pytest.importorskip("matplotlib")
    runs = results.to_pandas().query("image == 'bottom' and noise == '30% salt-pepper' and seed == 1")
    objective, _, _, psnr_by_time = results.plot_convergence("bottom", seed=1).axes
    assert objective.get_yscale() == "log"
    assert [line.get_xdata()[-1] for line in objective.get_lines()] == list(runs["iterations"])
    assert [line.get_ydata()[-1] for line in psnr_by_time.get_lines()] == list(runs["PSNR"])
    with pytest.raises(ValueError, match="Did you mean 'bottom'"):
        results.plot_convergence("botom")


def test_objectives_are_compared_only_on_the_same_function(images):
    variants = RULES | {"huber": RULES["FR"] | {"potential": "huber"}}
    fr, bnc, huber = (curve for _, curve in ni.benchmark({"top": images["top"]}, variants, HALF)._runs)
    assert fr.problem == bnc.problem != huber.problem
    curves = [
        Curve(objective=values, problem=name) for values, name in (([6, 3], "a"), ([2], "a"), ([30, 10], "b"))
    ]
    np.testing.assert_array_equal(np.concatenate(relative_excess(curves)), [2, 0.5, np.nan, 2, np.nan])


def test_a_profile_worked_by_hand():
    runs = pd.DataFrame(
        itertools.product("pqr", ["n"], [0], "AB"), columns=["image", "noise", "seed", "variant"]
    )
    runs["iterations"] = [10, 30, 2, 8, 5, 5]
    runs["status"] = ["converged", "converged", "stalled", "converged", "failed", "max-iter"]
    ratios = performance_ratios(runs, "iterations")
    np.testing.assert_array_equal([ratios["A"], ratios["B"]], [[1, np.inf, np.inf], [3, 1, np.inf]])
    np.testing.assert_allclose(
        shares_within(ratios["B"], np.array([1, 2.9, 3, 99])), [1 / 3, 1 / 3, 2 / 3, 2 / 3]
    )
    with pytest.raises(ValueError, match="counts no iterations"):
        performance_ratios(runs.assign(iterations=0), "iterations")


def test_the_command_gives_what_python_gives_and_overwrites_nothing(images, command):
    np.save("top.npy", images["top"])
    words = ["benchmark", "top.npy", "--preset", "bnc-btc", "--noise", "salt-pepper=0.5", "-o", "out"]
    words += ["--variant", "PR: wolfe-cg rule=pr published=true best_of.edge-scale=3,10"]
    assert "BTC evaluations" in command(*words)
    own = {"method": "wolfe-cg", "rule": "pr", "published": True, "best_of": {"edge_scale": [3, 10]}}
    expected = ni.benchmark({"top": images["top"]}, PRESETS["bnc-btc"].variants | {"PR": own}, HALF)
    np.testing.assert_allclose(pd.read_csv("out/runs.csv")["PSNR"], expected.to_pandas()["PSNR"])
    assert Path("out/table.tex").read_text("utf-8") == expected.to_latex(PRESETS["bnc-btc"].measures)
    assert "pass --overwrite" in command(*words, code=2)
    command(*words, "--overwrite")


@pytest.mark.parametrize(
    ("words", "message", "code"),
    [
        (["--noise", "salt-pepper=0.5"], "Give --preset", 2),
        (["--variant", "cg"], "at least one --noise", 2),
        (["--preset", "gao-wu", "--variant", "cg fr"], "NAME=VALUE", 2),
        (["--preset", "bnc-btc", "--variant", "FR: cg"], "Two variants", 2),
        (["--variant", "cg rule=tprp r=-1", "--noise", "salt-pepper=0.5"], "descends only for r ≥ 0", 1),
    ],
)
def test_the_command_names_mistakes(images, command, words, message, code):
    np.save("top.npy", images["top"])
    assert message in command("benchmark", "top.npy", *words, code=code)
