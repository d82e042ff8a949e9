"""Time each reader on a file of the usual size, and on one ten times as long.

    python benchmarks/readers.py [--scale 0.1]

The exit status is 1 if the longer file takes more than twenty times the processor time: a quadratic reader would
take a hundred.
"""

import argparse
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import orbit_files

from jaxorb.environment.gravity_field import read_icgem
from jaxorb.environment.space_weather import read_space_weather
from jaxorb.io.read import read_orbit

_read_iss = partial(read_orbit, object=25544)
# The usual sizes: a day at 10 s, the active catalogue, every day since 1957, and a field to degree 110.
READERS = (
    (orbit_files.oem, read_orbit, 8640),
    (orbit_files.oem_xml, read_orbit, 8640),
    (orbit_files.sp3, read_orbit, 8640),
    (orbit_files.csv, read_orbit, 8640),
    (orbit_files.tle, _read_iss, 10000),
    (orbit_files.omm, _read_iss, 10000),
    (orbit_files.space_weather, read_space_weather, 25000),
    (orbit_files.icgem, read_icgem, 6200),
)


def seconds_to_read(text, read):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        path.write_text(text)
        start = time.process_time()
        read(path)
        return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scale", type=float, default=1.0, help="shrink every file by this factor")
    scale, ratios = parser.parse_args().scale, []
    for write, read, rows in READERS:
        count = max(int(rows * scale), 12)
        _, usual, long = (seconds_to_read(write(size), read) for size in (12, count, 10 * count))
        ratios.append(long / usual)
        print(
            f"{write.__name__:14} {count:6} rows {usual:6.2f} s, ten times that {long:6.2f} s, ratio {ratios[-1]:4.1f}"
        )
    return int(max(ratios) > 20)


if __name__ == "__main__":
    sys.exit(main())
