"""One exact circular orbit, written in each format that jaxorb reads and at any length."""

import datetime

import numpy as np
from sgp4.io import compute_checksum

from jaxorb.environment.frames import convert_frame

START = datetime.datetime(2024, 2, 16, 12)
STEP = 60.0
ISS_TLE = (
    "1 25544U 98067A   19343.69339541  .00001764  00000-0  38792-4 0  9991\n"
    "2 25544  51.6439 211.2001 0007417  17.6667  85.6398 15.50103472202482\n"
)
ISS_ELEMENTS = {
    "OBJECT_NAME": "ISS",
    "OBJECT_ID": "1998-067A",
    "EPOCH": "2019-12-09T16:38:29.363424",
    "MEAN_MOTION": "15.50103472",
    "ECCENTRICITY": "0.0007417",
    "INCLINATION": "51.6439",
    "RA_OF_ASC_NODE": "211.2001",
    "ARG_OF_PERICENTER": "17.6667",
    "MEAN_ANOMALY": "85.6398",
    "NORAD_CAT_ID": "25544",
    "BSTAR": "0.000038792",
}
_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_METADATA = {
    "OBJECT_NAME": "PROBE",
    "OBJECT_ID": "2024-001A",
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "GCRF",
    "TIME_SYSTEM": "UTC",
}


def circle(times, radius=7e6):
    rate = np.sqrt(3.986004415e14 / radius**3)
    cosine, sine = np.cos(rate * np.asarray(times))[..., None], np.sin(rate * np.asarray(times))[..., None]
    p, q = np.array([0.6, 0.0, 0.8]), np.array([-0.48, 0.8, 0.36])
    return radius * np.concatenate([p * cosine + q * sine, rate * (q * cosine - p * sine)], axis=-1)


def _dates(count):
    return [START + datetime.timedelta(seconds=STEP * k) for k in range(count)]


def _rows(count):
    states = circle(STEP * np.arange(count)) / 1e3
    return [[date.isoformat(), *(f"{x:.9f}" for x in state)] for date, state in zip(_dates(count), states, strict=True)]


def _kvn(values):
    return "".join(f"{key} = {value}\n" for key, value in values.items())


def _xml(values):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in values.items())


def _header(kind):
    return _kvn({f"CCSDS_{kind}_VERS": "2.0", "CREATION_DATE": "2024-02-17T00:00:00", "ORIGINATOR": "TEST"})


def _document(kind, metadata, data):
    segment = f"<segment>\n<metadata>\n{_xml(metadata)}</metadata>\n<data>\n{data}</data>\n</segment>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<{kind} version="2.0">\n<body>\n{segment}\n</body>\n</{kind}>\n'


def _state_vector(row):
    return f"<stateVector>\n{_xml(dict(zip(('EPOCH', *_KEYS), row, strict=True)))}</stateVector>\n"


def oem(count=12):
    rows = _rows(count)
    metadata = _kvn(_METADATA | {"START_TIME": rows[0][0], "STOP_TIME": rows[-1][0]})
    return f"{_header('OEM')}META_START\n{metadata}META_STOP\n" + "".join(" ".join(row) + "\n" for row in rows)


def oem_xml(count=12):
    rows = _rows(count)
    metadata = _METADATA | {"START_TIME": rows[0][0], "STOP_TIME": rows[-1][0]}
    return _document("oem", metadata, "".join(map(_state_vector, rows)))


def opm():
    state = dict(zip(("EPOCH", *_KEYS), _rows(1)[0], strict=True))
    return _header("OPM") + _kvn(_METADATA | state | {"MASS": "250.0 [kg]", "DRAG_AREA": "1.5 [m**2]"})


def opm_xml():
    return _document("opm", _METADATA, _state_vector(_rows(1)[0]))


def omm(count=1):
    fixed = _METADATA | {"REF_FRAME": "TEME", "MEAN_ELEMENT_THEORY": "SGP4"} | ISS_ELEMENTS
    return "".join(_header("OMM") + _kvn(fixed | {"NORAD_CAT_ID": 25544 + k}) for k in range(count))


def omm_xml():
    return _document(
        "omm",
        {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"},
        _xml({"MEAN_ELEMENT_THEORY": "SGP4"} | ISS_ELEMENTS),
    )


def omm_csv():
    return ",".join(ISS_ELEMENTS) + "\n" + ",".join(ISS_ELEMENTS.values()) + "\n"


def omm_json():
    return "[{\n" + ",\n".join(f'"{key}": "{value}"' for key, value in ISS_ELEMENTS.items()) + "\n}]\n"


def with_checksums(text):
    return "".join(f"{line[:68]}{compute_checksum(line)}\n" for line in text.splitlines())


def tle(count=1):
    sets = (with_checksums(ISS_TLE.replace("25544", f"{(25544 + k) % 100000:05}")) for k in range(count))
    return "".join(f"SAT {k}\n{lines}" for k, lines in enumerate(sets))


def csv(count=12):
    header = "epoch_utc,x_gcrf_km,y_gcrf_km,z_gcrf_km,vx_gcrf_km_s,vy_gcrf_km_s,vz_gcrf_km_s\n"
    return header + "".join(",".join(row) + "\n" for row in _rows(count))


def sp3(count=12, *, velocities=True, version="d", scale="UTC"):
    times = STEP * np.arange(count)
    states = convert_frame(circle(times), START.isoformat(), "GCRF", "ITRF", times=times)
    lines = [
        f"#{version}{'PV'[velocities]}2024  2 16 12  0  0.00000000 {count:7} ORBIT IGS20 FIT TEST",
        "## 2301 475200.00000000    60.00000000 60356 0.5000000000000",
        "+    1   L01  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0",
        f"%c L  cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "/* A circular orbit",
    ]
    for date, state in zip(_dates(count), states, strict=True):
        lines.append(f"*  {date.year} {date.month:2} {date.day:2} {date.hour:2} {date.minute:2}  0.00000000")
        lines.append("PL01{:14.6f}{:14.6f}{:14.6f} 999999.999999".format(*state[:3] / 1e3))
        lines += ["VL01{:14.6f}{:14.6f}{:14.6f} 999999.999999".format(*state[3:] * 10)] * velocities
    return "\n".join([*lines, "EOF\n"])


def _weather(count):
    for day in range(count):
        yield datetime.date(2020, 1, 1) + datetime.timedelta(day), 100.5 + day % 50, 120.5 + day % 7, 3 + day % 9


def space_weather(count=12):
    row = "{:%Y %m %d} 2542 22" + " 10" * 8 + "  80" + "   4" * 8 + "{:4} 0.1 0  12  99.0 0  98.0  97.0{:6.1f}{:6.1f}"
    rows = (row.format(date, ap, flux, mean) + "  96.0\n" for date, flux, mean, ap in _weather(count))
    return f"DATATYPE CssiSpaceWeather\nVERSION 1.2\nBEGIN OBSERVED\n{''.join(rows)}END OBSERVED\n"


def space_weather_csv(count=12):
    rows = (f"{date},2542,{ap},{flux},99.0,OBS,{mean},96.0\n" for date, flux, mean, ap in _weather(count))
    return "DATE,BSRN,AP_AVG,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81\n" + "".join(rows)


def icgem(count=15):
    degree = int(np.sqrt(2 * count)) - 1
    header = f"earth_gravity_constant 3.986004415E+14\nradius 6378136.3\nmax_degree {degree}\ntide_system tide_free\n"
    rows = (
        f"gfc {n} {m} {1e-6 / (1 + n + m):.10E} {1e-7 * m:.10E}\n" for n in range(2, degree + 1) for m in range(n + 1)
    )
    return f"{header}end_of_head\n{''.join(rows)}"


STATE_FILES = (oem, oem_xml, opm, opm_xml, csv, sp3)
ELEMENT_FILES = (tle, omm, omm_xml, omm_csv, omm_json)
