"""Repeats the experiments of the three conjugate-gradient papers."""

import itertools
from functools import partial

import numpy as np
from command_line import main, timed
from data_folder import SET12
from figures import table
from paper_tools import (
    DENSITIES,
    camera,
    cells,
    classics,
    panels,
    plot_descent,
    plots,
    preset_runs,
    published,
    quietly,
    runs_of,
    salted,
    save,
    scored,
)
from timing import side_by_side

from napari_impulse.benchmarking.presets import PRESETS

PERCENTS = tuple(f"{density:.0%}" for density in DENSITIES)
RULES = {
    "cg": ("fr", "pr", "hs", "cd", "dy"),
    "descent-cg": ("gao-wu", "tprp", "cheng"),
    "wolfe-cg": ("bnc", "btc", "bnc-18", "btc-19", "hy", "b", "fr", "dy"),
}

# Cai, Chan and Morini. Table 1: seconds on goldhill. Table 2: seconds and PSNR of relaxation, and of PR.
CAI_1 = {
    "fr": (39.0, 58.4, 77.7, 184), "pr": (28.9, 43.4, 59.3, 152), "hs": (30.6, 44.8, 60.3, 153),
    "cd": (29.8, 44.3, 60.4, 153), "dy": (44.7, 67.4, 90.5, 217),
}  # fmt: skip
CAI_2 = {
    "goldhill512":
        ((35.5, 36.0, 28.9, 36.0), (71.7, 32.7, 43.4, 32.7), (130, 29.8, 59.3, 29.8), (453, 26.1, 152, 26.1)),
    "lena512":
        ((35.7, 36.4, 49.2, 36.5), (85.4, 32.9, 78.3, 33.0), (133, 29.7, 81.1, 29.8), (500, 25.3, 185, 25.4)),
}  # fmt: skip

# Gao and Wu, a line for each density: iterations, seconds and PSNR.
# Table 1 has r = −1, 0 and 1; Table 2 TPRP and r = 0.
GAO_WU = {
    "lena256": """38 .9442 39.56  33 .86 39.45  37 .9340 39.34  44 1.0767 39.19  33 .8764 39.22
        53 1.6181 36.24  50 1.5253 36.16  53 1.6006 36.05  50 1.5559 36.12  46 1.4669 36.01
        72 2.1859 32.98  69 2.1123 33.12  80 2.1132 33.09  84 2.2515 33.06  73 1.9696 33.13
        163 3.1796 28.73  148 2.8831 28.71  163 3.1784 28.96  153 3.0341 28.45  139 2.8404 28.73""",
    "cameraman256": """58 1.3671 36.76  54 1.2829 36.63  56 1.3159 36.47  62 1.4605 36.49  52 1.2778 36.58
        70 2.0705 33.43  68 2.0121 33.36  68 2.0124 33.10  72 2.1133 33.65  68 2.0466 33.52
        94 2.5934 30.69  93 2.4613 31.07  96 2.5073 30.63  97 2.5047 30.44  88 2.5140 30.71
        179 3.6216 27.22  178 3.6011 27.34  188 3.5604 27.23  176 3.3631 27.14  147 3.0963 27.23""",
    "barbara512": """38 3.7640 35.08  37 3.6570 35.13  38 3.7061 35.13  39 4.1143 35.11  37 3.9403 35.08
        49 6.8907 32.47  46 6.5241 32.44  47 6.5971 32.43  49 7.7791 32.46  47 7.5141 32.41
        65 9.2749 30.63  62 8.6846 30.61  64 8.8865 30.58  64 10.0530 30.64  62 10.1097 30.61
        128 16.2696 28.56  126 16.0954 28.59  126 16.1282 28.53  125 18.5569 28.59  120 17.3208 28.53""",
    "baboon512": """41 4.0800 33.46  41 3.9914 33.46  41 4.1958 33.45  42 4.6022 33.43  40 4.2608 33.44
        52 7.2834 30.62  51 7.2434 30.63  53 7.4044 30.60  52 7.9431 30.57  49 7.1642 30.63
        72 9.7734 28.39  69 9.4710 28.41  73 9.8339 28.41  71 11.3374 28.42  66 9.5323 28.40
        124 19.9708 26.36  120 18.2438 26.35  127 18.9068 26.38  125 18.2859 26.33  120 18.6282 26.35""",
}
GAO_WU_COLUMNS = ("r = -1", "r = 0", "r = 1", "TPRP", "r = 0")
TIMED_SEEDS = 3


def cell(iterations, decibels):
    return f"{iterations:.0f} / {decibels:.2f}"


def mean_cell(runs):
    return cell(runs["iterations"].mean(), runs["PSNR"].mean())


def cai_quality(data):
    more = {
        "relaxation, β = 2": {"method": "relaxation", "published": True, "strength": 2},
        "PR, not published": {"method": "cg"},
    }
    rows = []
    for name, runs in preset_runs("cai-chan-morini", classics(data, CAI_2), more).groupby(
        "image", sort=False
    ):
        rows.append((name, "printed, PR", *(str(line[3]) for line in CAI_2[name])))
        rows.append((name, "printed, relaxation", *(str(line[1]) for line in CAI_2[name])))
        rows += [
            ("", label, *cells(own, "noise", mean_cell)) for label, own in runs.groupby("variant", sort=False)
        ]
    table(("image", "", *PERCENTS), rows, name="cai-quality")


def _ratios(printed, measured):
    return [f"{theirs:.2f} / {ours:.2f}" for theirs, ours in zip(printed, measured, strict=True)]


def _median_seconds(runs):
    """A line for each image and noise, and a column for each variant."""
    return runs.pivot_table("seconds", ["image", "noise"], "variant", "median", sort=False)


@timed
def cai_times(data):
    """Of the whole call, detection included as in the paper, on one thread."""
    seconds = _median_seconds(preset_runs("cai-chan-morini", classics(data, CAI_2), seeds=TIMED_SEEDS))
    over_pr = seconds.div(seconds["PR"], axis=0)
    rows = [
        (name, *_ratios([slow / fast for slow, _, fast, _ in printed], over_pr.loc[name, "relaxation"]))
        for name, printed in CAI_2.items()
    ]
    table(("time of relaxation over that of PR", *PERCENTS), rows, name="cai-time-relaxation")
    rows = [
        (f"`{rule}`", *_ratios(np.divide(printed, CAI_1["pr"]), over_pr.loc["goldhill512", rule.upper()]))
        for rule, printed in CAI_1.items()
        if rule != "pr"
    ]
    table(("time over that of PR, goldhill512", *PERCENTS), rows, name="cai-time-rules")


def _gao_wu_printed(name):
    return np.array(GAO_WU[name].split(), float).reshape(len(DENSITIES), len(GAO_WU_COLUMNS), 3)


def _gao_wu_rows(runs, columns):
    """These of the printed columns, each beside its measured one; then the variant that is not published."""
    for name, own in runs.groupby("image", sort=False):
        lines = zip(PERCENTS, _gao_wu_printed(name), own.groupby("noise", sort=False), strict=True)
        for percent, printed, (_, case) in lines:
            measured = {label: mean_cell(group) for label, group in case.groupby("variant")}
            pairs = [(cell(*printed[k, ::2]), measured.pop(GAO_WU_COLUMNS[k])) for k in columns]
            yield name, percent, *itertools.chain(*pairs), *measured.values()


def gao_wu(data):
    images = classics(data, GAO_WU)
    preset = PRESETS["gao-wu"]
    first = {label: preset.variants[label] for label in GAO_WU_COLUMNS[:3]}
    runs = runs_of(images, first | {"default": {"method": "descent-cg"}}, preset.noises)
    header = ("r = −1, printed", "measured", "r = 0, printed", "measured", "r = 1, printed", "measured")
    rows = _gao_wu_rows(runs, (0, 1, 2))
    table(("image", "noise", *header, "r = 0, not published"), rows, name="gao-wu-table-1")
    runs = runs_of(
        images, {label: preset.variants[label] for label in GAO_WU_COLUMNS[3:]}, preset.noises, seeds=5
    )
    header = ("image", "noise", "`tprp`, printed", "measured", "r = 0, printed", "measured")
    table(header, _gao_wu_rows(runs, (3, 4)), name="gao-wu-table-2")


@timed
def gao_wu_times(data):
    seconds = _median_seconds(preset_runs("gao-wu", classics(data, GAO_WU), seeds=TIMED_SEEDS))
    rows = []
    for name in GAO_WU:
        ours = seconds.loc[name].sum()
        theirs = _gao_wu_printed(name)[..., 1].sum(axis=0)
        measured = ours[["r = -1", "r = 1", "TPRP"]] / ours["r = 0"]
        rows.append((name, *_ratios(theirs[[0, 2, 3]] / theirs[[1, 1, 4]], measured)))
    table(("time over that of r = 0", "r = −1", "r = 1", "`tprp`"), rows, name="gao-wu-times")


def _counted(runs):
    (run,) = runs.itertuples()
    ending = "" if run.status == "converged" else f", {run.status}"
    return f"{run.iterations} / {run.evaluations} / {run.PSNR:.2f}{ending}"


def bnc_table(data):
    runs = preset_runs("bnc-btc", classics(data, ("lena256", "cameraman256", "lena512")))
    rows = [
        (name, noise.split()[0], *cells(case, "variant", _counted))
        for (name, noise), case in runs.groupby(["image", "noise"], sort=False)
    ]
    table(("image", "noise", "`fr`", "`bnc`", "`btc`"), rows, name="bnc-table-1")


def bnc_verdict(data):
    preset = PRESETS["bnc-btc"]
    settings = {
        "published": {},
        'published, `stopping="both"`': {"stopping": "both"},
        "default": {"published": False},
    }
    rows = []
    for label, change in settings.items():
        variants = {rule: variant | change for rule, variant in preset.variants.items()}
        runs = runs_of(classics(data, SET12), variants, preset.noises)
        of_fr = runs.loc[runs["variant"] == "FR", "iterations"].to_numpy()
        for rule, own in runs.groupby("variant", sort=False):
            wins = f"{np.sum(own['iterations'] < of_fr)} of {len(own)}"
            rows.append(
                (
                    label if rule == "FR" else "",
                    f"`{rule.lower()}`",
                    f"{own['iterations'].median():.0f}",
                    f"{own['evaluations'].median():.0f}",
                    "" if rule == "FR" else wins,
                    int(np.sum(own["status"] != "converged")),
                    float(own["PSNR"].mean()),
                )
            )
    header = (
        "settings",
        "rule",
        "median iterations",
        "median evaluations",
        "fewer iterations than `fr`",
        "not converged",
        "mean PSNR",
    )
    table(header, rows, name="bnc-verdict")


def agreement(data):
    limits = {"potential": "sqrt", "tol": 1e-6, "max_iter": 20_000}
    variants = {
        f"{method} {rule}": {"method": method, "rule": rule, "stopping": "both", **limits}
        for method, rules in RULES.items()
        for rule in rules
    }
    variants["relaxation"] = {"method": "relaxation", **limits}
    rows = []
    for name, runs in runs_of(classics(data, CAI_2), variants, [{"salt_pepper": 0.7}]).groupby(
        "image", sort=False
    ):
        *scores, relaxation = runs["PSNR"]
        rows.append((name, min(scores), max(scores), relaxation))
    table(
        ("image", "lowest of the rules", "highest of the rules", "`relaxation`"), rows, name="cai-agreement"
    )


@timed
def own_rule(data):
    """The whole call with FR as a user's function, against the built-in rule. Small images are the hard case."""
    images = classics(data, ("cameraman256", "lena512"))
    images["cameraman256, 64×64 of it"] = images["cameraman256"][64:128, 96:160]
    rows = []
    for method in RULES:
        row = [f"`{method}`"]
        for clean in images.values():
            restore = partial(quietly, salted(clean, 0.7), method)
            calls = partial(restore, rule=lambda p: p.gg / p.g0g0), partial(restore, rule="fr")
            if not np.array_equal(*(call().image for call in calls)):
                raise RuntimeError(f"The two rules give different images with {method}.")
            own, built_in = side_by_side(*calls, repeats=15)
            row.append(f"{own / built_in:.2f}×")
        rows.append(row)
    table(('time over that of `rule="fr"`', *images), rows)


def pictures(data):
    clean = camera()
    noisy = salted(clean, 0.7)

    def restored(image, method, rules):
        return {rule: published(image, method, rule=rule) for rule in rules}

    def strip(image, results):
        return scored(
            clean, {f"{np.mean(image != clean):.0%} noise": image} | {k: r.image for k, r in results.items()}
        )

    filtered = quietly(noisy, "amf").image
    ours = {"relaxation": published(noisy, "relaxation").image, "cg": published(noisy, "cg").image}
    panels(
        "cai-restorations",
        [{"original": clean} | scored(clean, {"70% noise": noisy, "adaptive median": filtered} | ours)],
    )
    panels(
        "gao-wu-restorations",
        [{"original": clean} | strip(noisy, restored(noisy, "descent-cg", ("tprp", "gao-wu")))],
    )
    images = [salted(clean, density) for density in DENSITIES[1:]]
    panels(
        "bnc-restorations",
        [strip(image, restored(image, "wolfe-cg", ("fr", "bnc", "btc"))) for image in images],
    )
    figure, axes = plots(1, 3)
    for axis, image, title in zip(axes, images, PERCENTS[1:], strict=True):
        runs = {
            rule: published(image, "wolfe-cg", rule=rule, stopping="both", tol=1e-5, max_iter=150)
            for rule in ("fr", "bnc", "btc")
        }
        plot_descent(axis, {rule: result.report.objective for rule, result in runs.items()})
        axis.set_title(f"{title} salt and pepper")
    save(figure, "bnc-convergence")


if __name__ == "__main__":
    main(
        __doc__,
        cai_quality,
        cai_times,
        agreement,
        gao_wu,
        gao_wu_times,
        bnc_table,
        bnc_verdict,
        own_rule,
        pictures,
    )
