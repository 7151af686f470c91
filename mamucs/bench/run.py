"""Every method on every patient, across processes."""

import sys
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, redirect_stdout

from threadpoolctl import threadpool_limits

from mamucs.bench.trial import ORACLE, Task, Trial, run_trial, true_count_of
from mamucs.errors import InputError, MamucsError
from mamucs.files.batch import cores, worker_pool
from mamucs.protocol import ExamProtocol
from mamucs.result import METHODS
from mamucs.rigs import open_rig


def plan(
    methods: Sequence[str],
    patients: Sequence[Mapping[str, str]],
    rig: str,
    protocol: ExamProtocol,
    *,
    retest: bool = False,
) -> list[Task]:
    """The tasks, with the oracle added if the rig shows its units. Bad input fails here, early."""
    allowed = (*METHODS, ORACLE)
    for method in methods:
        if method not in allowed:
            raise InputError(f"There is no method '{method}'. Allowed: {', '.join(allowed)}.")
    with redirect_stdout(sys.stderr), closing(open_rig(rig, patients[0], protocol)) as first:
        true_count_of(first, rig)
        if hasattr(getattr(first, "patient", None), "unit_waveforms_uv"):
            methods = [*methods, ORACLE]
        elif ORACLE in methods:
            raise InputError(f"The oracle needs the units' waveforms, which '{rig}' does not give.")
    return [
        Task(method, rig, options, protocol, retest)
        for options in patients
        for method in dict.fromkeys(methods)
    ]


def run_tasks(tasks: Sequence[Task], jobs: int | None = None) -> Generator[Trial, None, None]:
    """Each task's trial, in order. The counts do not depend on `jobs`."""
    workers = min(jobs or cores(), len(tasks))
    if workers <= 1:
        yield from map(_run_on_one_core, tasks)
        return
    pool = worker_pool(workers)
    try:
        yield from pool.map(_run_on_one_core, tasks)
    except BrokenProcessPool as error:
        raise MamucsError("A worker process died. Run again with --jobs 1 to see why.") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _run_on_one_core(task: Task) -> Trial:
    with threadpool_limits(1):
        return run_trial(task)
