"""From a method, an image and arguments to a settled job, and to its result."""

import time
from collections.abc import Generator, Mapping
from typing import Any

from ..images.scene import Memo
from ..kernels.threads import Pool
from . import blocks, execution
from .blocks import Job, Run, Step
from .method import Method
from .strength import with_strength


def prepare(
    method: Method, image: Any, arguments: Mapping[str, Any], pool: Pool, memo: Memo | None = None
) -> Generator[Step, None, Job]:
    """Validate the arguments, and settle everything that depends on the whole image."""
    return with_strength(engine.plan_job(method, image, arguments, memo), pool)


def run(method: Method, image: Any, arguments: Mapping[str, Any], workers: int | None = None) -> Run:
    started, pool = time.perf_counter(), Pool(workers)
    job = yield from prepare(method, image, arguments, pool)
    return (yield from execution.execute(job, pool, started))
