"""The MATLAB classes that mukit knows."""

PIDS = ("pid", "pidstd", "pid2", "pidstd2")
SYSTEMS = ("ss", "tf", "zpk", "frd", *PIDS)
MODELS = ("uss", "umat")
ELEMENTS = ("ureal", "ultidyn")
DECODED = (*SYSTEMS, *MODELS, *ELEMENTS, "string")

# Systems that are not read, and the function that makes a readable one of each.
CONVERSIONS = {
    "genss": "ss or uss",
    "genmat": "umat",
    "genfrd": "frd",
    "ufrd": "frd, or save the uss that it came from",
    "idfrd": "frd",
    **dict.fromkeys(("idss", "idtf", "idpoly", "idproc", "idgrey"), "ss"),
    **dict.fromkeys(("sparss", "mechss"), "full"),
}
