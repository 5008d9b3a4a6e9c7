"""A test double for the ORCA program. Its energies come from a toy potential, not from quantum chemistry.

STAND_IN_VERSION   the version that it claims
STAND_IN_CALLS     a file that gets one line for each real call
STAND_IN_FAIL      inputs that contain this text do not converge
STAND_IN_KILL      inputs that contain this text kill the job, as a time limit would
STAND_IN_SLEEP     seconds that each real call takes
STAND_IN_MAXCORE   the least %maxcore that suffices
STAND_IN_RANKS     a file in which each MPI process notes the cores that it may use
STAND_IN_NO_MPI    if set, a parallel input starts no mpirun

Like ORCA, it answers `%pal nprocs N end` by starting `mpirun -np N` from the PATH, through the shell.
"""

import math
import os
import re
import shlex
import signal
import sys
import time
from itertools import combinations
from pathlib import Path


def toy_energies(atoms, method, basis):
    distances = [r for a, b in combinations(atoms, 2) if (r := math.dist(a, b)) > 1.7]
    if "CCSD" not in method and "MP2" not in method:
        return -len(atoms) + sum(0.4 * math.exp(-3 * r) for r in distances), 0.0
    attraction = sum((0.12 if "QZ" in basis else 0.11) / (r**6 + 400) for r in distances)
    attraction *= 0.8 if "MP2" in method else 1.0
    return -len(atoms) + sum(0.5 * math.exp(-3 * r) for r in distances), -0.01 * len(atoms) - attraction


def start_mpi(processes):
    command = f"mpirun -np {processes} {shlex.join([sys.executable, '-S', __file__, '--rank'])}"
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")  # tests often run as root
    sys.stdout.flush()
    if os.system(command):
        print(f"ORCA finished by error termination in GTOInt\nCalling Command: {command}")
        sys.exit()


def rank():
    if ranks := os.environ.get("STAND_IN_RANKS"):
        with Path(ranks).open("a") as handle:
            cores = ",".join(map(str, sorted(os.sched_getaffinity(0))))
            handle.write(f"{os.environ['OMPI_COMM_WORLD_RANK']}/{os.environ['OMPI_COMM_WORLD_SIZE']} {cores}\n")


def main():
    text = Path(sys.argv[1]).read_text()
    keywords = text.splitlines()[0].upper().split()[1:]
    print(f"Program Version {os.environ.get('STAND_IN_VERSION', '6.0.1')} - RELEASE -")
    if sys.argv[1] == "probe.inp":
        sys.exit()
    if calls := os.environ.get("STAND_IN_CALLS"):
        with Path(calls).open("a") as handle:
            handle.write(keywords[0] + "\n")
    if "NOSUCHKEYWORD" in keywords or len(set(keywords)) < len(keywords):
        print("INPUT ERROR\nUNRECOGNIZED OR DUPLICATED KEYWORD(S) IN SIMPLE INPUT LINE\n NOSUCHKEYWORD\n !!!!")
        sys.exit()
    if os.environ.get("STAND_IN_KILL", "\0") in text:
        os.kill(os.getppid(), signal.SIGKILL)
        sys.exit()
    if os.environ.get("STAND_IN_FAIL", "\0") in text:
        print("SCF NOT CONVERGED AFTER 125 CYCLES")
        sys.exit()
    if int(re.search(r"%maxcore (\d+)", text)[1]) < int(os.environ.get("STAND_IN_MAXCORE", 0)):
        print("Please increase MaxCore\nORCA finished by error termination in MDCI")
        sys.exit()
    if (parallel := re.search(r"%pal nprocs (\d+)", text)) and "STAND_IN_NO_MPI" not in os.environ:
        start_mpi(parallel[1])
    time.sleep(float(os.environ.get("STAND_IN_SLEEP", 0)))

    rows = [line.split() for line in text[text.index("* xyz") :].splitlines()[1:-1]]
    atoms = [[float(x) for x in row[1:]] for row in rows if not row[0].endswith(":")]
    scf, correlation = toy_energies(atoms, *keywords[:2])
    print(f"SCF CONVERGED AFTER 9 CYCLES\nTotal Energy       :   {scf:.12f} Eh")
    if "MP2" in keywords[0]:
        print(f"MP2 CORRELATION ENERGY   :   {correlation:.12f} Eh")
    elif correlation:
        print(f"Triples Correction (T)   ...   -0.000100000\nFinal correlation energy   ...   {correlation:.12f}")
    print(f"FINAL SINGLE POINT ENERGY   {scf + correlation:.12f}\n****ORCA TERMINATED NORMALLY****")


if __name__ == "__main__":
    rank() if sys.argv[1] == "--rank" else main()
