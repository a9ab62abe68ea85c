"""Trains a network for photographs on one core, and writes it as an ONNX file.

    python training/train_photographs.py DATA OUT NETWORK [--steps N]

DATA holds photos/, micrographs/, screens/ and acquisitions/. A run that was stopped resumes from its last
checkpoint, and a finished one goes on if it is given more steps.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from export import write_onnx
from photographs.lessons import LESSONS, batch
from photographs.network import NETWORKS
from photographs.pictures import Pictures
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from train import optimisers

STEPS = {"smeared": 26_000, "developed": 32_000, "dust": 30_000, "recogniser": 13_000}
STEPS_PER_CHECKPOINT = 500
WARM_UP = 100
PEAK_RATE = 2e-3
# The learning rate falls to nothing over this last share of the steps.
DECAY = 0.6


def learn(network, lesson, pictures, solvers, step, steps):
    examples = batch(lesson, pictures, lesson.CROPS, lesson.SIDE, np.random.default_rng([1, step]))
    network.zero_grad()
    lesson.loss(network, *examples).backward()
    if not torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
        return
    rate = PEAK_RATE * min((step + 1) / WARM_UP, (1 - step / steps) / DECAY, 1)
    for solver, share in zip(solvers, (1, 0.5), strict=True):
        solver.param_groups[0]["lr"] = share * rate
        solver.step()


def train(name, data, out, steps):
    torch.manual_seed(0)
    network = NETWORKS[name]()
    lesson = LESSONS[name]
    pictures = Pictures(data)
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.995))
    solvers = optimisers(network)
    held_out = batch(
        lesson, Pictures(data, validation=True), 20 * lesson.CROPS, lesson.SIDE, np.random.default_rng(2)
    )
    checkpoint = out / f"{name}.pt"
    kept = [network, average, *solvers]
    done = 0
    seconds = 0.0
    if checkpoint.exists():
        *states, done, seconds = torch.load(checkpoint)
        for part, state in zip(kept, states, strict=True):
            part.load_state_dict(state)
    for first in range(done, steps, STEPS_PER_CHECKPOINT):
        started = time.process_time()
        done = min(first + STEPS_PER_CHECKPOINT, steps)
        for step in range(first, done):
            learn(network, lesson, pictures, solvers, step, steps)
            average.update_parameters(network)
        seconds += time.process_time() - started
        partial = checkpoint.with_suffix(".part")
        torch.save([*(part.state_dict() for part in kept), done, seconds], partial)
        partial.replace(checkpoint)
        write_onnx(
            average.module,
            [torch.zeros(1, 3, 32, 32)],
            {0: "count", 2: "height", 3: "width"},
            out / f"{name}.onnx",
        )
        with torch.no_grad():
            print(
                f"{name}: {done} steps, {seconds:.0f} s, {lesson.score(average.module, *held_out)}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path, help="the folder for checkpoints and ONNX files")
    parser.add_argument("network", choices=NETWORKS)
    parser.add_argument("--steps", type=int, help="as many as for the shipped weights, if not given")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(arguments.network, arguments.data, arguments.out, arguments.steps or STEPS[arguments.network])
