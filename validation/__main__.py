"""Run the validation scripts two at a time, and exit with 1 if one fails.

    python -m validation [NAME ...]

Without names it runs every module here that has a `__main__` block, except those that it says it leaves out.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

FOLDER = Path(__file__).parent
TOO_LONG_FOR_CI = ("maintenance", "model_choice", "monte_carlo_missions", "shapes")
LONGEST = ("step_size", "papers.fitting")  # these start first, so that both cores finish together


def scripts():
    paths = [path for path in sorted(FOLDER.rglob("[!_]*.py")) if '__name__ == "__main__"' in path.read_text("utf-8")]
    return [".".join(path.relative_to(FOLDER).with_suffix("").parts) for path in paths]


def default_scripts():
    left_out = dict.fromkeys(TOO_LONG_FOR_CI, "it is too long for CI; name it to run it")
    if not os.environ.get("JAXORB_FLIGHT_DATA"):
        left_out["real_orbits"] = left_out["real_ephemerides"] = "JAXORB_FLIGHT_DATA is not set"
    for name, reason in left_out.items():
        print(f"{name} is left out: {reason}.", flush=True)
    return sorted((name for name in scripts() if name not in left_out), key=lambda name: name not in LONGEST)


def run(name):
    start, command = time.perf_counter(), [sys.executable, "-m", f"validation.{name}"]
    done = subprocess.run(command, cwd=FOLDER.parent, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    verdict = "FAILED" if done.returncode else "ok"
    return done.returncode, f"== {name}: {verdict} in {time.perf_counter() - start:.0f} s\n{done.stdout}"


def main(names):
    if unknown := set(names) - set(scripts()):
        sys.exit(f"There is no script {', '.join(sorted(unknown))}. Choose from {', '.join(scripts())}.")
    with ThreadPoolExecutor(2) as pool:
        jobs = {pool.submit(run, name): name for name in names or default_scripts()}
        for job in as_completed(jobs):
            print(job.result()[1], flush=True)
    failed = [name for job, name in jobs.items() if job.result()[0]]
    print(f"FAILED: {', '.join(failed)}" if failed else f"All {len(jobs)} scripts pass.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
