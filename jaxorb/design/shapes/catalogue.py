"""The shapes and first guesses that a scenario can name. A shape's keys are arguments of its class."""

from jaxorb.catalogue import Entry, Key

FIRST_GUESSES = ("auto", "hcw", "plain", "drift-free", "epicycle", "schaub-alfriend", "in-plane")

_SIZE, _PHASE = Key("length", "positive"), Key("angle", optional=True)
_ROUND = {"radius": _SIZE, "phase": _PHASE}
_HELIX = {"radial": _SIZE, "cross_track": Key("length", "not negative"), "phase": _PHASE}
_WHEEL = {"radial": _SIZE, "phase": _PHASE, "cross_track": Key("length", "not negative", optional=True)}

SHAPES = {
    "projected-circle": Entry("jaxorb:ProjectedCircle", _ROUND),
    "space-circle": Entry("jaxorb:SpaceCircle", _ROUND),
    "in-plane-ellipse": Entry("jaxorb:InPlaneEllipse", _ROUND),
    "string": Entry("jaxorb:String", {"spacing": Key("length")}),
    "helix": Entry("jaxorb:Helix", _HELIX | {"in_track": Key("length", optional=True)}),
    "chao-wheel": Entry("jaxorb:ChaoWheel", _WHEEL | {"original": Key("flag", optional=True)}),
    "eccentric-wheel": Entry("jaxorb:EccentricWheel", _WHEEL | {"centred_in": Key(("space", "time"), optional=True)}),
    "perch": Entry("jaxorb:Perch", {"spacing": Key("length")}),
    "tetrahedron": Entry("jaxorb:Tetrahedron", {"side": _SIZE}, deputies=3),
}
