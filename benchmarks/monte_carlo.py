"""Time and peak memory of a Monte Carlo of one-day J2-J12 low orbits with hourly statistics.

    python benchmarks/monte_carlo.py                  a million samples on JAX's default devices
    python benchmarks/monte_carlo.py --device gpu     the same on every GPU, checked against the CPU
    python benchmarks/monte_carlo.py --check          also ten times the samples, and the limits for two cores

Each size runs in a process of its own. Its time runs from the call to the result, compilation included, and covers
the mean, the covariance, the percentiles, the linear covariance and the ranking. It needs nothing but jaxorb.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time

import numpy as np

SECONDS, GIGABYTES, GROWTH = 60, 1.5, 1.1
GPU_CHUNK = 2**17


def study(samples, device, chunk_size, **options):
    import jaxorb as jo

    state = jo.elements_to_state([6863.1e3, 0.0016, *np.radians([98.2, 84.5, 2.3, 133.7])])
    mission = jo.FreeFlight(jo.Dynamics([jo.ZonalGravity(12)]), state, np.arange(25) * 3600.0)
    errors, events = jo.StateDispersion(position=1.0, velocity=1e-3), {"astray": "final_position_error > 1500"}
    return jo.monte_carlo(mission, errors, samples, events=events, device=device, chunk_size=chunk_size, **options)


def measure(samples, device, chunk_size):
    from jaxorb.uncertainty.execution.devices import find_devices

    devices = find_devices(device)
    on_gpu = devices[0].platform == "gpu"
    marks, began = [], time.perf_counter()
    chunk_size = chunk_size or (GPU_CHUNK if on_gpu else None)
    result = study(samples, device, chunk_size, progress=lambda done, _: marks.append((time.perf_counter(), done)))
    envelope = result.metrics["position_error"].percentile([5, 50, 95, 99.9])
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9

    assert not result.failed
    sampled, linear = (np.trace(own.covariance[0, -1, :3, :3]) for own in (result, result.linear))
    assert abs(sampled / linear - 1) < 5 * np.sqrt(2 / samples), (sampled, linear)
    if on_gpu:
        here, there = (study(1024, own, None, linear=False, ranking=False) for own in ("gpu", "cpu"))
        np.testing.assert_allclose(here.mean[..., :3], there.mean[..., :3], rtol=0, atol=4e-3)
    (start, before), (end, after) = marks[(len(marks) - 1) // 2], marks[-1]
    return {
        "devices": f"{len(devices)} x {devices[0].device_kind}",
        "seconds": seconds,
        "rate": (after - before) / (end - start),
        "peak": peak,
        "median": envelope[1, -1],
        "ratio": sampled / linear,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=int, default=10**6)
    parser.add_argument("--device", choices=["cpu", "gpu"])
    parser.add_argument("--chunk-size", type=int, help=f"by default {GPU_CHUNK} on a GPU")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        from jaxorb import InputError

        try:
            print(json.dumps(measure(options.samples, options.device, options.chunk_size)))
        except InputError as error:
            sys.exit(str(error))
        return

    runs, cold = [], os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    for samples in [options.samples, 10 * options.samples][: 1 + options.check]:
        command = [sys.executable, __file__, *sys.argv[1:], "--child", f"--samples={samples}"]
        child = subprocess.run(command, env=cold, stdout=subprocess.PIPE, text=True, check=False)
        if child.returncode:
            sys.exit(child.returncode)
        runs.append(run := json.loads(child.stdout.splitlines()[-1]))
        print(
            f"{samples:,} samples on {run['devices']}: {run['seconds']:.1f} s, {run['rate']:,.0f} a second once "
            f"compiled, peak host memory {run['peak']:.3f} GB. Median final error {run['median']:.1f} m; sampled over "
            f"linear variance {run['ratio']:.4f}.",
            flush=True,
        )
    if options.check:
        print(f"Memory at ten times the samples: {runs[1]['peak'] / runs[0]['peak']:.3f} times.")
        assert runs[0]["seconds"] < SECONDS
        assert runs[0]["peak"] < GIGABYTES
        assert runs[1]["peak"] < GROWTH * runs[0]["peak"]


if __name__ == "__main__":
    main()
