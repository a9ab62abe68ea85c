"""Trains the networks on one core, and writes them as ONNX files: python training/train.py DATA OUT

DATA holds photos/, micrographs/ and screens/. The learning rate falls in stages, and schedule.json
gives the steps of each. With --minutes the stages are timed on the processor's clock instead, and OUT
gets their steps.
A run that was stopped resumes from its last stage.
"""

import argparse
import json
import math
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import torch
from export import export
from lessons import LESSONS, PatchedExamples, batch, examples_of
from networks import NETWORKS
from pictures import Pictures
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

STAGES, WARM_UP, CROPS, SIDE = 30, 100, 6, 72
PEAK_RATES = {"filler": 1.8e-3, "combiner": 9e-4, "finder": 1.8e-3}
SPOTS_FROM = 11


def optimisers(network):
    """Muon for the inner convolutions, where it learns faster, and Adam for the rest."""
    inner = [p for name, p in network.named_parameters() if p.ndim == 2 and len(p) > 12]
    rest = [p for p in network.parameters() if all(p is not q for q in inner)]
    return [
        torch.optim.Muon(inner, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(rest, betas=(0.9, 0.99)),
    ]


def next_examples(name, stage, pictures, patched, rng):
    """Once the finder knows its trade, it must also learn not to take small spots for impulses."""
    if name == "combiner":
        return [patched.crop(SIDE, rng) for _ in range(CROPS)]
    kinds = [None] * (CROPS - 1) + ["bright spots" if name == "finder" and stage >= SPOTS_FROM else None]
    return examples_of(LESSONS[name], pictures, kinds, SIDE, rng)


def held_out_batches(name, data):
    pictures = Pictures(data, validation=True)
    cases = [("photos", 0.2), ("photos", 0.6), ("spots", 0.4), ("text", 0.4)]
    cases += [] if name == "finder" else [("photos", 0.9)]
    return [
        batch(examples_of(LESSONS[name], pictures, [kind] * 12, 96, np.random.default_rng(2), density))
        for kind, density in cases
    ]


def learn(network, lesson, examples, solvers, step, rate):
    loss = lesson.loss(network, *batch(examples))
    network.zero_grad()
    loss.backward()
    if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
        for solver, share in zip(solvers, (1, 0.3), strict=True):
            solver.param_groups[0]["lr"] = share * rate * min((step + 1) / WARM_UP, 1)
            solver.step()


@torch.no_grad()
def validate(network, lesson, batches):
    """The PSNR of each batch of held-out crops."""
    errors = [
        (lesson.restored(network.eval(), *parts) - parts[lesson.CLEAN]).square().mean() for parts in batches
    ]
    return " ".join(f"{-10 * error.log10():.2f}" for error in errors)


def stage_timer(minutes, deadline, stages_left):
    """Return a function that says whether the stage may go on. A busy computer shortens it to keep the deadline."""
    processor_end = time.process_time() + 60 * minutes / STAGES
    clock_end = time.time() + (deadline.timestamp() - time.time()) / stages_left if deadline else math.inf
    return lambda: time.process_time() < processor_end and time.time() < clock_end


def train(name, data, out, minutes, deadline):
    torch.manual_seed(0)
    network, lesson, pictures = NETWORKS[name](), LESSONS[name], Pictures(data)
    average, solvers = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.996)), optimisers(network)
    patched = PatchedExamples(pictures)
    checks = held_out_batches(name, data)
    checkpoint, kept, done = out / f"{name}.pt", [network, average, *solvers], []
    if checkpoint.exists():
        *states, done = torch.load(checkpoint)
        for part, state in zip(kept, states, strict=True):
            part.load_state_dict(state)
    planned = None if minutes else json.loads(Path(__file__).with_name("schedule.json").read_text())[name]
    for stage in range(len(done), len(planned) if planned else STAGES):
        rate, steps = PEAK_RATES[name] * min((STAGES - stage - 0.7) / (0.8 * STAGES), 1), 0
        has_time = stage_timer(minutes or 0, deadline, STAGES - stage)
        while steps < planned[stage] if planned else has_time():
            step = sum(done) + steps
            examples = next_examples(name, stage, pictures, patched, np.random.default_rng([1, step]))
            learn(network, lesson, examples, solvers, step, rate)
            average.update_parameters(network)
            steps += 1
        done.append(steps)
        torch.save([*(part.state_dict() for part in kept), done], partial := checkpoint.with_suffix(".part"))
        partial.replace(checkpoint)
        (out / f"{name}.json").write_text(json.dumps({name: done}))
        export(average.module, out / f"{name}.onnx")
        scores = validate(average.module, lesson, checks)
        print(
            f"{name}: stage {stage + 1}, {sum(done)} steps, {time.process_time():.0f} s, {scores} dB",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path, help="the folder for checkpoints and ONNX files")
    parser.add_argument("--only", choices=NETWORKS, help="train this network alone")
    parser.add_argument("--minutes", type=float, help="train each network for this long")
    parser.add_argument(
        "--deadline", type=datetime.fromisoformat, help="with --minutes and --only: end by this date and time"
    )
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    for chosen in [arguments.only] if arguments.only else NETWORKS:
        train(chosen, arguments.data, arguments.out, arguments.minutes, arguments.deadline)
