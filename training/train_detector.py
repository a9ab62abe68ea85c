"""Trains the classifier of sparse defects on one core: python training/train_detector.py DATA OUT

DATA holds photos/, micrographs/, screens/ and acquisitions/. Each round simulates a new shard of examples into OUT,
and then learns from the latest shards. A run that was stopped resumes from its last round, so the simulator can be
changed on the way. OUT gets encoder.onnx and head.onnx after every round.
"""

import argparse
import shutil
import time
from pathlib import Path

import numpy as np
import torch
from detector.examples import UNKNOWN, examples
from detector.network import ATTRIBUTES, EMBEDDING, Classifier
from detector.real import RealImages
from export import write_onnx
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

SIMULATIONS_PER_SHARD = 1500
SHARDS_KEPT = 24
STEPS_PER_ROUND = 400
FRAMES_PER_STEP = 40
PEAK_RATE = 2e-3
# The learning rate falls to zero over this share of the rounds.
DECAY = 0.45
# The user's `sparse` and `spot_sigma` are each told to the network for this share of the frames.
TOLD = 0.2


class Shard:
    """The examples in a folder. The features stay on disk."""

    def __init__(self, folder):
        self.arrays = {path.stem: np.asarray(np.load(path, mmap_mode="r")) for path in folder.glob("*.npy")}
        self.frames = self.arrays.pop("frames")
        self.starts = np.concatenate([[0], np.cumsum(self.frames[:, 0], dtype=np.int64)])

    @classmethod
    def simulated(cls, folder, seed, real):
        if not folder.exists():
            draft = folder.with_suffix(".part")
            draft.mkdir(exist_ok=True)
            for name, array in examples(seed, SIMULATIONS_PER_SHARD, real).items():
                np.save(draft / name, array)
            draft.rename(folder)
        return cls(folder)

    def frame(self, number):
        rows = slice(self.starts[number], self.starts[number + 1])
        return {name: array[rows] for name, array in self.arrays.items()} | {"frames": self.frames[[number]]}


def batch(frames, rng):
    """Return the network's arguments, the labels and the weights for some frames."""
    arrays = {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}
    rows, area, shares, sparse, spot_sigma = arrays["frames"].T
    numbers = np.repeat(np.arange(len(frames)), rows.astype(int))
    first_objects = np.cumsum([0] + [frame["objects"].max() + 1 for frame in frames])
    told = rng.random((2, len(frames))) < TOLD
    facts = np.column_stack(
        [area, sparse * told[0], spot_sigma * rng.uniform(0.85, 1, len(frames)) * told[1]]
    )
    arguments = (
        arrays["features"],
        arrays["screened"].astype(np.float32),
        arrays["objects"] + first_objects[numbers],
        numbers,
        shares.copy(),
        facts.astype(np.float32),
    )
    # A frame with few candidates matters as much to its owner as a crowded one.
    weights = arrays["weights"] * (rows[numbers] + 20) ** -0.4
    # A mistake about an object of several pixels costs the user most.
    sizes = np.bincount(arguments[2], arrays["screened"] > 0)[arguments[2]]
    weights = (weights * np.where(sizes > 2, 2, 1)).astype(np.float32)
    return (
        [torch.from_numpy(own) for own in arguments],
        torch.from_numpy(arrays["labels"]),
        torch.from_numpy(weights),
    )


def losses(network, arguments, labels, weights):
    """Return the cross-entropy for the candidates themselves, and that for their neighbours."""
    with torch.autocast("cpu", torch.bfloat16):
        log_odds = network(*arguments)
    each = binary_cross_entropy_with_logits(log_odds, (labels == 1).float(), reduction="none")
    means = weights @ (each * (labels != UNKNOWN)) / weights.sum()
    return means[0], means[1:].mean()


def optimisers(network):
    """Muon for the hidden layers, where it learns faster, and Adam for the rest."""
    hidden = [own for own in network.parameters() if own.ndim == 2 and len(own) > 12]
    rest = [own for own in network.parameters() if all(own is not other for other in hidden)]
    return [
        torch.optim.Muon(hidden, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(rest, betas=(0.9, 0.99)),
    ]


def learn(network, average, solvers, shards, rate, rng):
    for solver in solvers:
        solver.param_groups[0]["lr"] = rate
    for _ in range(STEPS_PER_ROUND):
        chosen = [shards[number] for number in rng.integers(len(shards), size=FRAMES_PER_STEP)]
        frames = [shard.frame(rng.integers(len(shard.frames))) for shard in chosen]
        network.zero_grad()
        sum(losses(network, *batch(frames, rng))).backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5).isfinite():
            for solver in solvers:
                solver.step()
        average.update_parameters(network)


def export(network, features, out):
    rows = {0: "candidates"}
    write_onnx(network.encoder, [torch.zeros(2, features, dtype=torch.int8)], rows, out / "encoder.onnx")
    widths = (EMBEDDING, ATTRIBUTES, ATTRIBUTES, ATTRIBUTES, 3)
    write_onnx(network.head, [torch.ones(2, width) for width in widths], rows, out / "head.onnx")


def train(data, out, rounds):
    torch.manual_seed(0)
    held_out = Shard.simulated(out / "validation", [0], RealImages(data, validation=True))
    check = batch(
        [held_out.frame(number) for number in range(len(held_out.frames))], np.random.default_rng(0)
    )
    features = held_out.arrays["features"].shape[1]
    network = Classifier(features)
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.995))
    solvers = optimisers(network)
    checkpoint = out / "classifier.pt"
    kept = [network, average, *solvers]
    done = 0
    if checkpoint.exists():
        *states, done = torch.load(checkpoint)
        for part, state in zip(kept, states, strict=True):
            part.load_state_dict(state)
    real = RealImages(data)
    for number in range(done, rounds):
        shutil.rmtree(out / f"shard-{number - SHARDS_KEPT}", ignore_errors=True)
        Shard.simulated(out / f"shard-{number}", [1, number], real)
        shards = [Shard(folder) for folder in sorted(out.glob("shard-*[0-9]"))]
        rate = PEAK_RATE * min((rounds - number - 0.5) / (DECAY * rounds), 1)
        learn(network, average, solvers, shards, rate, np.random.default_rng([2, number]))
        torch.save(
            [*(part.state_dict() for part in kept), number + 1], draft := checkpoint.with_suffix(".part")
        )
        draft.replace(checkpoint)
        export(average.module, features, out)
        with torch.no_grad():
            own, neighbours = losses(average.module, *check)
        print(
            f"round {number + 1}, {time.process_time():.0f} s: loss {own:.4f}, neighbours {neighbours:.4f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "out", type=Path, help="the folder for examples (4 GB), the checkpoint and the ONNX files"
    )
    parser.add_argument("--rounds", type=int, default=110)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(options.data, options.out, options.rounds)
