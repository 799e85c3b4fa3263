"""`campaign doctor`. Each part is tried for real, in a process of its own, since a broken MPI kills its importer."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from campaign.cli.console import Json, show, show_json
from campaign.cli.results import columns
from campaign.environment import worker_environment

_SECONDS = 90
_RUN = """
import campaign
study = campaign.Study(
    variables={{"x": {{"distribution": "normal", "mean": 0, "std": 1}}}}, model=lambda x: {{"y": x}},
    limit_states={{"g": "y"}}, analyses={{"a": {{"method": "monte_carlo", "samples": 8}}}},
)
assert campaign.run(study, store=None, engine="{engine}", workers=1).evaluations.new == 8
print({detail})
"""
_PETSC = """
from petsc4py import PETSc
names = {"suitesparse": "CHOLMOD", "mumps": "MUMPS"}
packages = [name for package, name in names.items() if PETSc.Sys.hasExternalPackage(package)]
assert packages, "PETSc has neither CHOLMOD nor MUMPS"
print("PETSc", ".".join(map(str, PETSc.Sys.getVersion())), "with", " and ".join(packages))
"""
_MPI = _RUN.format(engine="mpi", detail='__import__("mpi4py.MPI").MPI.get_vendor()[0]')
_EXTRAS = "in a clone, run scripts/install-petsc-mpi.sh; on a cluster, load its MPI and PETSc, then install the extra"


@dataclass(frozen=True)
class Part:
    kind: str
    name: str
    code: str
    cure: str
    launcher: tuple[str, ...] = ()


PARTS = (
    Part("engines", "serial", _RUN.format(engine="serial", detail="'in this process'"), "reinstall campaign"),
    Part("engines", "local", _RUN.format(engine="local", detail="'worker processes'"), "reinstall campaign"),
    Part(
        "engines",
        "dask",
        _RUN.format(engine="dask", detail="'a cluster on loopback'"),
        "install openssl and distributed",
    ),
    Part("engines", "mpi", _MPI, f"{_EXTRAS} [mpi]", ("mpiexec", "-n", "2")),
    Part(
        "linear_solvers", "scipy", "import scipy.sparse.linalg; print('SciPy', scipy.__version__)", "pip install scipy"
    ),
    Part("linear_solvers", "petsc", _PETSC, f"{_EXTRAS} [petsc]"),
    Part(
        "slurm",
        "sbatch",
        "import shutil; s = shutil.which('sbatch'); assert s, 'not on PATH'; print(s)",
        "submit from a login node",
    ),
    Part("slurm", "dask-jobqueue", "import dask_jobqueue as d; print(d.__version__)", "pip install dask-jobqueue"),
)


def _try(part: Part) -> dict[str, object]:
    # The probe is ours and harmless, so root may launch it, even on one core.
    allowed = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    environment = worker_environment() | (allowed if part.launcher else {"OMPI_MCA_ess_singleton_isolated": "1"})
    if part.launcher and not shutil.which(part.launcher[0]):
        return {"works": False, "detail": f"no {part.launcher[0]} on PATH", "cure": part.cure}
    try:
        words = [*part.launcher, sys.executable, "-P", "-c", part.code]
        done = subprocess.run(words, capture_output=True, text=True, timeout=_SECONDS, env=environment, input="")
    except subprocess.TimeoutExpired:
        return {"works": False, "detail": f"no answer in {_SECONDS} s", "cure": part.cure}
    if done.returncode == 0:
        return {"works": True, "detail": done.stdout.strip().rpartition("\n")[2]}
    errors = [line.partition("Error: ")[2] for line in done.stderr.splitlines() if "Error: " in line]
    return {"works": False, "detail": errors[-1] if errors else f"exit code {done.returncode}", "cure": part.cure}


def doctor(json: Json = False) -> None:
    """Say which engines and linear solvers work here, and how to get the rest."""
    with ThreadPoolExecutor(2) as pool:
        found = list(zip(PARTS, pool.map(_try, PARTS), strict=True))
    if json:
        show_json(
            {kind: {p.name: f for p, f in found if p.kind == kind} for kind in dict.fromkeys(p.kind for p in PARTS)}
        )
        return
    show(
        columns(
            (
                part.kind.replace("_", " "),
                part.name,
                "works" if f["works"] else "missing",
                f"{f['detail']}" + (f"; {part.cure}" if not f["works"] else ""),
            )
            for part, f in found
        )
    )
