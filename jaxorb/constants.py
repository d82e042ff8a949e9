"""Default physical constants, in SI. Each one can be replaced by a keyword where it is used."""

DAY = 86400.0
STANDARD_GRAVITY = 9.80665  # m/s², which turns a specific impulse into an exhaust speed
ASTRONOMICAL_UNIT = 149597870700.0

# EGM2008.
EARTH_MU = 3.986004415e14
EARTH_RADIUS = 6378136.3
EARTH_J2 = 1.0826261738522227e-3

# The WGS 84 ellipsoid, above which heights are measured and which casts the shadow.
ELLIPSOID_RADIUS = 6378137.0
ELLIPSOID_FLATTENING = 1 / 298.257223563

# The rate of the Earth rotation angle (IERS Conventions 2010, eq. 5.15).
EARTH_ROTATION_RATE = 7.292115146706979e-5

# JPL DE440.
SUN_MU = 1.3271244004127942e20
MOON_MU = 4.902800118e12

MOON_RADIUS = 1737400.0  # the mean radius of the IAU
SUN_RADIUS = 695700000.0
SOLAR_PRESSURE = 4.56e-6  # N/m², absorbed at one astronomical unit
